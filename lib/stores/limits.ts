/*
 * How long a call may take at each stage, in the order in which the limits run out. A request waits only for the
 * option `storeTimeout`, 2 s by default. These keep the queue of a client short, and its connections alive.
 */

/** A read of several keys from a Redis cluster is then made again, key by key. */
export const REFUSAL_SUSPECTED_MS = 100

/** A call that is still waiting for its turn is dropped unsent. */
export const QUEUE_WAIT_MS = 2000
/** A statement fails if the app keeps its transaction on PGlite open for so long. */
export const TRANSACTION_WAIT_MS = 2000
/** Setting up the table is begun anew. */
export const SETUP_WAIT_MS = 2000
/** A silent server counts as stalled. It gets no more calls, only a probe at this interval. */
export const STALLED_AFTER_MS = 2000
/** While the store is in use, its connections are looked at this often. */
export const INSPECTION_INTERVAL_MS = 2000

/** A silent connection is given up. */
export const DEAD_AFTER_MS = 10_000
/** What is left of that time once a connection is under suspicion. */
export const GRACE_MS = DEAD_AFTER_MS - STALLED_AFTER_MS
