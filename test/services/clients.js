import Redis from 'ioredis'
import { createClient, createCluster } from 'redis'
import t from 'tap'

// The ioredis of test:lowest leaves a timer running for each lost connection, which would hold the process open.
t.on('complete', ({ ok }) => setTimeout(() => process.exit(ok ? 0 : 1), 5000).unref())

export function closeAfter(t, client) {
  t.teardown(() =>
    'status' in client ? client.disconnect() : client.isOpen && (client.destroy ?? client.disconnect).call(client)
  )
  return client
}

/** Each makes a client for a cluster. With `proxies`, it reaches each node through the one at the same index. */
export const clusterClients = {
  ioredis: ({ nodes }, proxies = nodes, options = {}) =>
    new Redis.Cluster([proxies[0].url], { natMap: mapAddresses(nodes, proxies), ...options }),
  redis: ({ nodes }, proxies = nodes, options = {}) =>
    createCluster({ rootNodes: [{ url: proxies[0].url }], nodeAddressMap: mapAddresses(nodes, proxies), ...options })
}

// test:lowest runs a second time with version 5, the first whose cluster the store takes.
if (!('withTypeMapping' in createClient())) {
  delete clusterClients.redis
  t.test('a cluster of redis 4', { skip: 'the store refuses it' })
}

function mapAddresses(nodes, proxies) {
  const addressOf = ({ url }) => ({ host: '127.0.0.1', port: Number(new URL(url).port) })
  return Object.fromEntries(nodes.map((node, index) => [new URL(node.url).host, addressOf(proxies[index])]))
}
