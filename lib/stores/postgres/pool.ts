import { NotSentError, pause } from '../backpressure.js'
import { hasStockMethod } from '../batching.js'
import { DEAD_AFTER_MS, GRACE_MS } from '../limits.js'

type Answer = Promise<{ rows: unknown[] }>

interface Queryable {
  query(text: string, values?: unknown[]): Answer
}

interface PoolClient {
  query(statement: string | { name: string; text: string }, values?: unknown[]): Answer
  release(destroy?: boolean): void
  on(event: 'error', listener: () => void): unknown
  off(event: 'error', listener: () => void): this
  /** 'I' outside a transaction. Before 8.21, `pg` lacks it. */
  getTransactionStatus?(): string | null
  readonly _connected?: boolean
  readonly connection?: {
    readonly stream?: { destroy(): void }
    on(event: 'readyForQuery', listener: (message: { status: string }) => void): unknown
  }
}

/** The members that begin with `_`, and changing `options`, are not documented. Without them, `heal` and batching are lost. */
interface Pool {
  connect(): Promise<PoolClient>
  on(event: 'acquire', listener: (client: PoolClient) => void): unknown
  on(event: 'error', listener: () => void): unknown
  listenerCount(event: 'acquire'): number
  readonly totalCount: number
  readonly idleCount: number
  readonly waitingCount: number
  /** `pg` keeps `max` as it was given, and from the environment that is text. */
  readonly options: { max: number | string; readonly maxUses?: number }
  readonly Client?: { readonly prototype: object }
  readonly _clients?: readonly PoolClient[]
}

/** `db` itself, or the pool that it names, as `app.pg` of @fastify/postgres does. */
export function findPool(db: object): Pool | undefined {
  // Not a getter, which may need a request.
  const named: unknown = Object.getOwnPropertyDescriptor(db, 'pool')?.value
  return [db, named].find((candidate): candidate is Pool => {
    const { connect, on, totalCount, options } = (candidate ?? {}) as Partial<Pool>
    return typeof connect === 'function' && typeof on === 'function' && typeof totalCount === 'number' && !!options?.max
  })
}

/** A pool of `pg` 7 has no `maxUses`, and a client of `pg.native` before 8.21 cannot tell if it is in a transaction. */
export function isTooOld({ options, Client, _clients }: Pool): boolean {
  const client = Client?.prototype ?? {}
  if ('_hasActiveQuery' in client && !('getTransactionStatus' in client)) return true
  return _clients !== undefined && options.maxUses === undefined
}

const ignore = (): void => {}

/** A `pg` pool, which by default waits for ever: for an answer, for a handshake, and for a free connection. */
export class PoolConnection {
  readonly #pool: Pool
  readonly #db: Queryable
  /** What the server last said to each client of an older `pg`. */
  readonly #statuses = new WeakMap<PoolClient, string>()
  #checkouts = 0
  #checkoutsInTransaction = 0
  /** Whether the app's own queries hold every connection, and none comes back. */
  #isStuck = false

  constructor(pool: Pool, db: Queryable) {
    this.#pool = pool
    this.#db = db
    if (pool !== (db as object)) pool.on('error', ignore)
    pool.on('acquire', (client) => {
      this.#checkouts++
      if (this.#isInTransaction(client)) this.#checkoutsInTransaction++
    })
  }

  /** A client class of the app's, or an `acquire` listener beside ours, may set the tenant's `search_path`. */
  isStock(): boolean {
    if (this.#isWrapped() || !hasStockMethod(this.#db, 'connect', '_pulseQueue')) return false
    const client: object = Object.create(this.#pool.Client?.prototype ?? null)
    return hasStockMethod(client, 'query', '_pulseQueryQueue') && this.#pool.listenerCount('acquire') <= 1
  }

  /** Whether the app has put a `query` of its own before the pool's. That one decides where a statement goes. */
  #isWrapped(): boolean {
    return !hasStockMethod(this.#db, 'query', '_pulseQueue')
  }

  async query(text: string, values?: unknown[], name?: string): Answer {
    const pool = this.#pool
    const isWrapped = this.#isWrapped()
    // A wrapper may never use the pool that it shows, so it makes the connections itself.
    if (isWrapped && pool.idleCount === 0) return this.#runWrapped(text, values)
    const askedAt = performance.now()
    const client = await this.#connect()
    // Without a listener, a connection that breaks while it is checked out ends the process. Its query rejects too.
    client.on('error', ignore)
    const isLate = performance.now() - askedAt > DEAD_AFTER_MS
    if (client.getTransactionStatus === undefined && !this.#statuses.has(client)) await this.#followStatus(client)
    if (isLate || this.#isInTransaction(client)) {
      try {
        if (isLate) throw new NotSentError()
        // The app left a transaction open here, as `pool.query('BEGIN')` does. It is held, so that the pool gives another.
        if (pool.idleCount > 0 || this.#hasRoom()) return await this.query(text, values, name)
        throw new Error("Every free connection of the pool is inside a transaction of the app's")
      } finally {
        giveBack(client)
      }
    }
    if (isWrapped) {
      // The pool hands out first what came back last.
      giveBack(client)
      return this.#runWrapped(text, values)
    }
    const answer = await ask(client, name === undefined ? text : { name, text }, values)
    // A BEGIN that the app did not wait for was ahead in the client's queue.
    const hasJoined = this.#isInTransaction(client)
    giveBack(client)
    if (hasJoined) throw joinedTransaction()
    return answer
  }

  async #runWrapped(text: string, values: unknown[] | undefined): Answer {
    const before = this.#checkoutsInTransaction
    const answer = await this.#db.query(text, values)
    if (this.#checkoutsInTransaction !== before) throw joinedTransaction()
    return answer
  }

  #isInTransaction(client: PoolClient): boolean {
    return (client.getTransactionStatus?.() ?? this.#statuses.get(client) ?? 'I') !== 'I'
  }

  /** The server ends each answer with the status, that to an empty statement too. */
  async #followStatus(client: PoolClient): Promise<void> {
    client.connection?.on('readyForQuery', ({ status }) => this.#statuses.set(client, status))
    await ask(client, '')
  }

  #hasRoom(): boolean {
    return this.#pool.totalCount < Number(this.#pool.options.max)
  }

  /** Frees the places that dead connections hold, other than those of our own queries. */
  async heal(): Promise<void> {
    const pool = this.#pool
    const connecting = (): PoolClient[] => pool._clients?.filter((client) => client._connected === false) ?? []
    const [suspects, checkouts] = [connecting(), this.#checkouts]
    await pause(GRACE_MS)
    const dead = connecting().filter((client) => suspects.includes(client))
    for (const client of dead) client.connection?.stream?.destroy()
    if (dead.length > 0 || this.#checkouts !== checkouts || pool.waitingCount === 0) return
    this.#isStuck = true
    this.#connect().then((client) => client.release(), ignore)
  }

  // A query of the app's may be slow and not dead, so it is left alone, and the pool gets one connection more.
  #connect(): Promise<PoolClient> {
    const pool = this.#pool
    if (this.#hasRoom()) this.#isStuck = false
    if (!this.#isStuck) return pool.connect()
    const { max } = pool.options
    pool.options.max = Number(max) + 1
    try {
      return pool.connect()
    } finally {
      pool.options.max = max
    }
  }
}

function giveBack(client: PoolClient): void {
  client.off('error', ignore).release(false)
}

function joinedTransaction(): Error {
  return new Error("The statement may have become part of the app's transaction, so it cannot be relied on")
}

/** After a failure or a silence the connection is closed, and no longer the caller's to give back. */
async function ask(client: PoolClient, ...call: Parameters<PoolClient['query']>): Answer {
  let timer: NodeJS.Timeout | undefined
  try {
    return await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('PostgreSQL is not answering')), DEAD_AFTER_MS)
      client.query(...call).then(resolve, reject)
    })
  } catch (error) {
    client.off('error', ignore).release(true)
    throw error
  } finally {
    clearTimeout(timer)
  }
}
