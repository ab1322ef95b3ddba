// The thread pool belongs to the process, and `hashPassword` works without any app. So this state is the module's:
// a queue for each app would let two of them fill the pool together.
import { availableParallelism } from 'node:os'
import { busyError } from '../../common/errors.js'
import { type AnyRequest, assertClientWaits, hasClientGone } from '../../common/request.js'

export const DEFAULT_MAX_PENDING = 256

/** Who asks for a password to be hashed or checked. */
export interface Caller {
  readonly request?: AnyRequest | undefined
  readonly maxPendingPasswords: number
}

const DEFAULT_POOL_SIZE = 4
const MOST_AT_ONCE = countUsableThreads()

const admitted = new Set<Pick<Caller, 'request'>>()

/**
 * Runs an operation that needs a hash, or refuses with 503 while too many are under way. Call it before anything is
 * looked up, so that a refusal is quick and the same for every user.
 */
export async function admit<T>({ request, maxPendingPasswords }: Caller, operation: () => Promise<T>): Promise<T> {
  assertClientWaits(request)
  if (admitted.size >= maxPendingPasswords) {
    for (const other of admitted) if (hasClientGone(other.request)) admitted.delete(other)
    if (admitted.size >= maxPendingPasswords) throw busyError('Too many passwords are waiting to be checked')
  }
  const place = { request }
  admitted.add(place)
  try {
    return await operation()
  } finally {
    admitted.delete(place)
  }
}

/** As `admit`, for what a script may do to thousands of users at once: without a request, it is never refused. */
export function admitIfRequested<T>(caller: Caller, operation: () => Promise<T>): Promise<T> {
  return caller.request === undefined ? operation() : admit(caller, operation)
}

/** Runs `hash` in its turn and in its caller's async context, unless the client has gone by then. */
type TakeTurn = <T>(request: AnyRequest | undefined, hash: () => Promise<T>) => Promise<T>

/** For every hash that the plugin computes itself. */
export const takeTurn: TakeTurn = createTurns()

export function createTurns(): TakeTurn {
  /** Each function starts a hash that waits, the oldest first. */
  const waiting = new Set<() => void>()
  let running = 0
  return async (request, hash) => {
    assertClientWaits(request)
    if (running < MOST_AT_ONCE) running++
    else await new Promise<void>((start) => waiting.add(start))
    try {
      assertClientWaits(request)
      return await hash()
    } finally {
      const [next] = waiting
      if (next === undefined) running--
      else if (waiting.delete(next)) next()
    }
  }
}

/**
 * One thread stays free for files and DNS. More hashes than cores would only slow the event loop, but a single core
 * gets two, so that one costly hash does not hold up all others.
 */
function countUsableThreads(): number {
  const given = process.env.UV_THREADPOOL_SIZE
  // libuv takes 0, and what is no number, for 1.
  const poolSize = given === undefined ? DEFAULT_POOL_SIZE : Number.parseInt(given, 10) || 1
  return Math.max(1, Math.min(poolSize - 1, Math.max(2, availableParallelism())))
}
