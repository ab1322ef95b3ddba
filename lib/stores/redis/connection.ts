import { cached } from '../../common/cached.js'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { Backpressure, NotSentError, pause } from '../backpressure.js'
import { hasStockMethod } from '../batching.js'
import { GRACE_MS } from '../limits.js'
import type { Driver, Socket } from './driver.js'
import { driveIoRedis, type IoRedis, isOldIoRedis } from './ioredis.js'
import { driveNodeRedis, isOldNodeRedis, type NodeRedis } from './node-redis.js'
import { GET, PROBE } from './scripts.js'

/** What the store needs of an `ioredis` or a `redis` client. */
export type RedisClient = IoRedis | NodeRedis

const MAX_SENT_CALLS = 1000
const CONNECT_INTERVAL_MS = 1000
/** The errors that only a replica gives. */
const FROM_REPLICA = /\b(READONLY|MASTERDOWN)\b/

// Stores on one client share its backpressure and its listeners.
const connections = new WeakMap<RedisClient, Connection>()

export function checkClient(client: RedisClient): void {
  if (isRecord(client) && (isOldIoRedis(client) || isOldNodeRedis(client))) {
    throw configError(
      'redisStore: this client is too old. It needs ioredis 4.19 or later, or redis 4.6 or later (5 for a cluster)'
    )
  }
  const hasMethods = [client?.eval, client?.on, client?.connect].every((method) => typeof method === 'function')
  if (hasMethods && ('status' in client || 'isOpen' in client)) return
  throw configError('redisStore: the first argument must be an ioredis or a redis client')
}

/** False for whatever could send a command elsewhere, depending on the request. */
export function isStockClient(client: RedisClient): boolean {
  const sibling = 'status' in client ? 'zrangebyscore' : 'zRangeByScore'
  return hasStockMethod(client, 'eval', sibling) && hasStockMethod(client, 'sendCommand', 'connect')
}

export function connectionTo(client: RedisClient): Connection {
  return cached(connections, client, () => new Connection(client))
}

/** Either client, with backpressure, writes that run at most once, and the replacement of dead or misled sockets. */
export class Connection {
  readonly isCluster: boolean
  readonly #client: RedisClient
  readonly #driver: Driver
  readonly #backpressure: Backpressure
  #permit = Buffer.from('1')
  #connectedAt = -Infinity
  #hasMetPrimary = false
  #isOnReplica = false

  constructor(client: RedisClient) {
    const driver = 'status' in client ? driveIoRedis(client) : driveNodeRedis(client)
    this.isCluster = driver.isCluster
    this.#client = client
    this.#driver = driver
    this.#backpressure = new Backpressure({
      limit: MAX_SENT_CALLS,
      isOnline: () => !driver.isConnecting(),
      probe: () => driver.evaluate(PROBE, [], []),
      heal: () => this.#heal()
    })
    // Without a listener, node-redis ends the process when it loses the server.
    client.on('error', this.#noteError)
    client.on('ready', () => this.#backpressure.reset())
    // A node-redis cluster announces itself with 'connect' alone.
    client.on('connect', () => this.#backpressure.reset())
    driver.onLoss(() => {
      this.#permit.write('0')
      this.#permit = Buffer.from('1')
    })
  }

  /**
   * A primary that a failover has made a replica still answers, but may not know of the latest revocations.
   * A client that has only ever met a replica was pointed there on purpose.
   */
  get(keys: string[]): Promise<unknown> {
    return this.#run(async () => {
      const reply = await this.#driver.evaluate(GET, keys, [])
      if (!Array.isArray(reply)) return reply
      if (reply.length > keys.length && String(reply.at(-1)) === 'replica') {
        if (this.#hasMetPrimary) throw new Error('READONLY The Redis server has become a replica')
        return reply.slice(0, -1)
      }
      this.#hasMetPrimary ||= reply.includes(null)
      return reply
    })
  }

  /**
   * After a lost connection, a client sends its unanswered commands again, though they may have run. It reads a
   * Buffer anew each time, so the first argument is a permit that the loss withdraws, and the script then refuses.
   */
  async write(script: string, key: string, args: string[]): Promise<unknown> {
    const reply = await this.#run(() => this.#driver.evaluate(script, [key], [this.#permit, ...args]))
    this.#hasMetPrimary = true
    return reply
  }

  /**
   * Reads `absentKey`, to have met the primary should a failover come before the first request. An unopened client is
   * left alone: its owner may be about to connect it, and a second connect() throws.
   */
  async ready(absentKey: string): Promise<void> {
    if (!this.isUnopened()) await this.get([absentKey])
  }

  isUnopened(): boolean {
    return this.#driver.isUnopened()
  }

  #run(send: () => Promise<unknown>): Promise<unknown> {
    if (this.#driver.isUnopened()) this.#connect()
    if (this.#driver.isClosed()) {
      const cause = this.#backpressure.lastError
      return Promise.reject(new NotSentError(cause, 'The Redis client is closed, or could not be connected'))
    }
    return this.#backpressure.run(send).catch(this.#noteRefusal)
  }

  readonly #noteRefusal = (error: unknown): never => {
    this.#isOnReplica ||= FROM_REPLICA.test(String(error))
    throw error
  }

  // A managed Redis moves its address to the new primary, and leaves open connections where they are.
  async #heal(): Promise<void> {
    const mend = this.#isOnReplica ? (socket: Socket): unknown => socket.reconnect() : reconnectIfSilent
    this.#isOnReplica = false
    await Promise.all(this.#driver.sockets().map(mend))
  }

  // A node-redis cluster makes one attempt and no more, so a later call makes the next.
  #connect(): void {
    if (performance.now() - this.#connectedAt < CONNECT_INTERVAL_MS) return
    this.#connectedAt = performance.now()
    // An older cluster of node-redis sends no event when it has connected.
    this.#client.connect().then(() => this.#backpressure.resume(), this.#noteError)
  }

  readonly #noteError = (error: unknown): void => {
    this.#backpressure.lastError = error
  }
}

// Neither client notices a socket that has gone silent, as after a failover, until TCP gives up many minutes later.
async function reconnectIfSilent(socket: Socket): Promise<void> {
  const grace = pause(GRACE_MS).then(() => false)
  if (!socket.isReady()) {
    await grace
    if (!socket.isReady()) await socket.reconnect()
    return
  }
  // A client's own time-out is no sign of life, but any other error is.
  const answered = socket.evaluate(PROBE).then(
    () => true,
    (error: unknown) => !/timed? ?out/i.test(String(error)) || grace
  )
  if (!(await Promise.race([answered, grace]))) await socket.reconnect()
}
