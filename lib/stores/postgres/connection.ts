import { setTimeout as sleep } from 'node:timers/promises'
import { cached } from '../../common/cached.js'
import { configError } from '../../common/errors.js'
import { hasStockMethod } from '../batching.js'
import { TRANSACTION_WAIT_MS } from '../limits.js'
import { findPool, isTooOld, PoolConnection } from './pool.js'

/** What the store needs of a `pg` pool or of PGlite. */
export interface Database {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>
  on?(event: 'error', listener: () => void): unknown
}

/** Runs statements outside any transaction of the app's, whose rollback would undo a revocation. */
export interface Connection {
  /** False for whatever could send a statement elsewhere, depending on the request. */
  isStock(): boolean
  /** With a `name`, a pool prepares the statement. */
  query(text: string, values?: unknown[], name?: string): Promise<{ rows: unknown[] }>
  heal?(): Promise<void>
}

interface PGlite extends Database {
  readonly ready: boolean
  isInTransaction(): boolean
}

const TRANSACTION_POLL_MS = 5

// Stores on one database share its listener.
const connections = new WeakMap<Database, Connection>()

export function checkDatabase(db: Database): void {
  if (typeof db?.query !== 'function') {
    throw configError('postgresStore: the first argument must be a pg pool or PGlite')
  }
  if ('connectionParameters' in db) {
    throw configError(
      'postgresStore: pass a pg.Pool, not a single client. A client does not reconnect, and a ROLLBACK of the ' +
        "app's would undo a revocation"
    )
  }
  // PGlite's, inside `db.transaction()`.
  if ('rollback' in db) throw configError('postgresStore: pass a pg pool or PGlite itself, not a transaction')
  const pool = findPool(db)
  if (pool !== undefined && isTooOld(pool)) {
    throw configError('postgresStore: this pg is too old. It needs pg 8.0.3 or later, and 8.21 for pg.native')
  }
  if ('execProtocol' in db && !('isInTransaction' in db)) {
    throw configError('postgresStore: this PGlite is too old. It needs @electric-sql/pglite 0.2.6 or later')
  }
}

export function connectionTo(db: Database): Connection {
  return cached(connections, db, () => createConnection(db))
}

function createConnection(db: Database): Connection {
  // Without a listener, a pool ends the process when an idle connection breaks. It reconnects by itself.
  db.on?.('error', () => {})
  const pool = findPool(db)
  if (pool !== undefined) return new PoolConnection(pool, db)
  if (!('isInTransaction' in db)) return { isStock: () => false, query: (text, values) => db.query(text, values) }
  return {
    isStock: () => hasStockMethod(db, 'query', 'transaction'),
    query: (text, values) => queryBetweenTransactions(db as PGlite, text, values)
  }
}

// PGlite has one session. It holds other queries back during `transaction()`, but not after a plain BEGIN.
async function queryBetweenTransactions(db: PGlite, text: string, values?: unknown[]): Promise<{ rows: unknown[] }> {
  const isInTransaction = (): boolean => db.ready && db.isInTransaction()
  const deadline = performance.now() + TRANSACTION_WAIT_MS
  while (isInTransaction()) {
    if (performance.now() > deadline) throw new Error('The app keeps a transaction open on PGlite')
    await sleep(TRANSACTION_POLL_MS)
  }
  const result = await db.query(text, values)
  // A BEGIN was ahead in PGlite's queue.
  if (isInTransaction() && !text.startsWith('SELECT')) {
    throw new Error("The write became part of the app's transaction, so it may or may not last")
  }
  return result
}
