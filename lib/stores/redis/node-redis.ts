import type { Argument, Connectable, Driver, Socket } from './driver.js'

export interface NodeRedis extends Connectable {
  readonly isOpen: boolean
  readonly isReady?: boolean
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
}

/** The rest of a client, a pool, a cluster or a sentinel, which the public type does not ask for. */
interface Client extends Pick<NodeRedis, 'isOpen' | 'isReady' | 'connect'> {
  readonly masters?: readonly { readonly client?: Client }[]
  eval(script: string, options: { keys: string[]; arguments: Argument[] }): Promise<unknown>
  on(event: string, listener: () => void): unknown
  disconnect?(): unknown
  destroy?(): unknown
  /** Not documented. It fails the socket, and the client goes on as after any network error. */
  _resetDesyncedConnection?(error: Error): void
}

/** A client before 4.6, or a cluster before 5, which sends a script to the wrong node. */
export function isOldNodeRedis(client: object): boolean {
  if ('retry_backoff' in client) return true
  if ('getMasters' in client) return !('withTypeMapping' in client)
  return 'executeIsolated' in client && !('isPubSubActive' in client)
}

export function driveNodeRedis(given: NodeRedis): Driver {
  const client = given as unknown as Client
  // A client that its owner has closed looks like a new one, and must stay closed.
  let wasUsed = false
  const isUnopened = (): boolean => {
    wasUsed ||= client.isReady ?? client.isOpen
    return !wasUsed && !client.isOpen
  }
  isUnopened()
  for (const event of ['connect', 'end', 'disconnect']) {
    client.on(event, () => {
      wasUsed = true
    })
  }
  return {
    isCluster: 'masters' in client,
    evaluate: (script, keys, args) => client.eval(script, { keys, arguments: args }),
    isUnopened,
    // An older cluster has no `isReady`, and loops for ever on a command that comes before it knows its nodes.
    isConnecting: () => client.isOpen && (client.isReady === false || client.masters?.length === 0),
    isClosed: () => !client.isOpen,
    sockets: () => (client.masters?.flatMap((master) => master.client ?? []) ?? [client]).map(socketOf),
    // Only a sentinel sends a command again.
    onLoss: (listener) => client.on('client-error', listener)
  }
}

function socketOf(client: Client): Socket {
  return {
    isReady: () => client.isReady === true,
    evaluate: (script) => client.eval(script, { keys: [], arguments: [] }),
    async reconnect(): Promise<void> {
      if (!client.isOpen) return
      if (client._resetDesyncedConnection) return client._resetDesyncedConnection(new Error('Redis is not answering'))
      // Not during a handshake: the owner's `connect()` would reject, or a retry would open a second socket.
      if (!client.isReady) return
      await (client.destroy ?? client.disconnect)?.call(client)
      // Not awaited, since it lasts for as long as the server is away. The client reports its own errors.
      client.connect().catch(() => {})
    }
  }
}
