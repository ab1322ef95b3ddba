export type Argument = string | Buffer

/** One socket of a client: its only one, or that to one node of a cluster. */
export interface Socket {
  isReady(): boolean
  evaluate(script: string): Promise<unknown>
  /** Drops the socket, so that the client opens another. */
  reconnect(): unknown
}

/** What differs between the two clients. */
export interface Driver {
  readonly isCluster: boolean
  evaluate(script: string, keys: string[], args: Argument[]): Promise<unknown>
  /** Whether it has never been connected, and nobody is connecting it. */
  isUnopened(): boolean
  /** Whether the client would put a call in its offline queue. */
  isConnecting(): boolean
  isClosed(): boolean
  sockets(): Socket[]
  /** Calls `listener` whenever a socket is lost, before the client can send its commands again. */
  onLoss(listener: () => void): void
}

export interface Connectable {
  connect(): Promise<unknown>
  on(event: 'error' | 'connect' | 'ready', listener: (error?: unknown) => void): unknown
}
