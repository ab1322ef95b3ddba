import { readBoolean, readFields } from '../common/options.js'
import { Backpressure } from './backpressure.js'
import { askForBatches } from './batching.js'
import { checkIncrement, checkTtl, checkValues, malformedAnswer, parseCount, parseFlag } from './checks.js'
import { digest } from './entries.js'
import { SETUP_WAIT_MS } from './limits.js'
import { checkDatabase, connectionTo, type Database } from './postgres/connection.js'
import { SWEEP_BATCH, statementsFor } from './postgres/statements.js'
import { type Count, KEYS_PER_CHECK, type Store, type Values } from './store.js'

interface PostgresStoreOptions {
  /** `name` or `schema.name`, taken with its case; `gatehouse_store` by default. */
  table?: string | undefined
  /** Reads by prepared statements, which is quicker. Not behind a pooler that lacks support for them. */
  prepare?: boolean | undefined
}

type Row = { value?: unknown; ttl?: unknown } | null | undefined

const MAX_SENT_CALLS = 32
const KEYS_PER_READ = 256
const SWEEP_INTERVAL_MS = 60_000
const SWEEP_PAUSE_MS = 50

/**
 * A durable store for many processes, on a `pg` pool or PGlite. The database stays yours to close.
 *
 * @example Keep revocations and logins in the app's database
 * ```ts
 * const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL })
 * await app.register(gatehouse, { secret, store: postgresStore(pool) })
 * ```
 */
export function postgresStore(db: Database, options: PostgresStoreOptions = {}): Store {
  checkDatabase(db)
  readFields(options, 'The options of postgresStore()', ['table', 'prepare'])
  const { table = 'gatehouse_store' } = options
  const sql = statementsFor(table)
  // Named by their text, so that two stores on one pool cannot mistake each other's.
  const prepared = readBoolean(options.prepare, 'postgresStore: "prepare"', false) ? [sql.get, sql.getFew] : []
  const names = new Map(prepared.map((text) => [text, `gatehouse_${digest(text)}`]))
  const connection = connectionTo(db)
  const backpressure = new Backpressure({
    limit: MAX_SENT_CALLS,
    isOnline: () => true,
    probe: () => connection.query('SELECT 1'),
    heal: connection.heal?.bind(connection)
  })
  let preparation: Promise<void> | undefined
  let retryPreparationAt = Number.POSITIVE_INFINITY
  let isPrepared = false
  let sweepScheduled = false

  async function prepare(): Promise<void> {
    retryPreparationAt = performance.now() + SETUP_WAIT_MS
    await connection.query(sql.createTable)
    await sweep()
    isPrepared = true
    retryPreparationAt = Number.POSITIVE_INFINITY
  }

  function ready(): Promise<void> {
    // Its connection may have died without a word, and every later call would wait for it for good.
    if (performance.now() > retryPreparationAt) preparation = undefined
    preparation ??= prepare().catch((error: unknown) => {
      preparation = undefined
      throw error
    })
    return preparation
  }

  async function query(text: string, values: unknown[]): Promise<Row> {
    const rows = (await connection.query(text, values, names.get(text)))?.rows
    if (!Array.isArray(rows) || rows.length !== 1) throw malformedAnswer()
    return rows[0] as Row
  }

  function run(text: string, values: unknown[]): Promise<Row> {
    const send = (): Promise<Row> => {
      scheduleSweep(SWEEP_INTERVAL_MS)
      return query(text, values)
    }
    return backpressure.run(isPrepared ? send : () => ready().then(send))
  }

  // Sweeps follow use. A standing interval would keep the pool's connection, and so the process, alive.
  function scheduleSweep(delay: number): void {
    if (sweepScheduled) return
    sweepScheduled = true
    setTimeout(sweep, delay).unref()
  }

  async function sweep(): Promise<void> {
    // A failed sweep costs only space, since every statement passes over expired rows. The next one makes up for it.
    const row = await query(sql.sweep, []).catch(() => null)
    sweepScheduled = false
    if (row?.value === String(SWEEP_BATCH)) scheduleSweep(SWEEP_PAUSE_MS)
  }

  function runSwap(key: string, expected: string | null, next: string | null, ttl: number): Promise<Row> {
    if (next === null) return expected === null ? run(sql.isAbsent, [key]) : run(sql.remove, [key, expected])
    checkTtl(ttl)
    if (expected === null) return run(sql.insert, [key, next, finiteOrNull(ttl)])
    return run(sql.update, [key, expected, next, finiteOrNull(ttl)])
  }

  const store: Store = {
    ready,

    async get(keys): Promise<Values> {
      if (keys.length < 2 || keys.length > KEYS_PER_CHECK) {
        return parseValues((await run(sql.get, [keys]))?.value, keys.length)
      }
      return pickValues((await run(sql.getFew, [keys[0], keys[1], keys.at(-1)]))?.value, keys)
    },

    async swap(key, expected, next, ttl): Promise<boolean> {
      return parseFlag((await runSwap(key, expected, next, ttl))?.value)
    },

    async increment(key, amount, ttl): Promise<Count> {
      checkIncrement(amount, ttl)
      const row = await run(sql.increment, [key, amount, finiteOrNull(ttl)])
      return parseCount(row?.value, row?.ttl)
    }
  }
  return askForBatches(store, KEYS_PER_READ, { isStock: () => connection.isStock() })
}

function parseValues(json: unknown, count: number): Values {
  if (typeof json !== 'string' || !json.startsWith('[')) throw malformedAnswer()
  return checkValues(JSON.parse(json), count)
}

function pickValues(json: unknown, keys: readonly string[]): Values {
  if (typeof json !== 'string' || !json.startsWith('{')) throw malformedAnswer()
  const found: Record<string, unknown> = JSON.parse(json)
  const values = keys.map((key) => (Object.hasOwn(found, key) ? found[key] : null))
  return checkValues(values, keys.length)
}

function finiteOrNull(ttl: number): number | null {
  return ttl === Infinity ? null : ttl
}
