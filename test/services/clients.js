import { Cluster } from 'ioredis'
import { createCluster } from 'redis'

export function closeAfter(t, client) {
  t.teardown(() =>
    'status' in client ? client.disconnect() : client.isOpen && (client.destroy ?? client.disconnect).call(client)
  )
  return client
}

/** Each makes a client for a cluster. With `proxies`, it reaches each node through the one at the same index. */
export const clusterClients = {
  ioredis: ({ nodes }, proxies = nodes, options = {}) =>
    new Cluster([proxies[0].url], { natMap: mapAddresses(nodes, proxies), ...options }),
  redis: ({ nodes }, proxies = nodes, options = {}) =>
    createCluster({ rootNodes: [{ url: proxies[0].url }], nodeAddressMap: mapAddresses(nodes, proxies), ...options })
}

function mapAddresses(nodes, proxies) {
  const addressOf = ({ url }) => ({ host: '127.0.0.1', port: Number(new URL(url).port) })
  return Object.fromEntries(nodes.map((node, index) => [new URL(node.url).host, addressOf(proxies[index])]))
}
