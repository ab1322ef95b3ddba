import type { Argument, Connectable, Driver, Socket } from './driver.js'

export interface IoRedis extends Connectable {
  readonly status: string
  eval(script: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>
}

/** The rest of a `Redis` or a `Cluster`, which the public type does not ask for. */
interface Client {
  readonly status: string
  readonly isCluster?: boolean
  eval(script: string, keyCount: number, ...keysAndArguments: Argument[]): Promise<unknown>
  on(event: string, listener: (node: Client) => void): unknown
  disconnect(reconnect: boolean): void
  nodes?(role: 'all' | 'master'): Client[]
}

/** Before 4.19. */
export function isOldIoRedis(client: object): boolean {
  return 'getBuiltinCommands' in client && !('autoPipelineQueueSize' in client)
}

export function driveIoRedis(given: IoRedis): Driver {
  const client = given as unknown as Client
  return {
    isCluster: client.isCluster === true,
    evaluate: (script, keys, args) => client.eval(script, keys.length, ...keys, ...args),
    isUnopened: () => client.status === 'wait',
    isConnecting: () => client.status !== 'ready' && client.status !== 'end',
    isClosed: () => client.status === 'end',
    sockets: () => (client.nodes?.('master') ?? [client]).map(socketOf),
    onLoss(listener): void {
      for (const each of [client, ...(client.nodes?.('all') ?? [])]) each.on('close', listener)
      client.on('+node', (node) => node.on('close', listener))
    }
  }
}

function socketOf(client: Client): Socket {
  return {
    isReady: () => client.status === 'ready',
    evaluate: (script) => client.eval(script, 0),
    reconnect(): void {
      // 'connect' is the handshake, which has no time limit. In any other state there is no socket to drop.
      if (client.status === 'ready' || client.status === 'connect') client.disconnect(true)
    }
  }
}
