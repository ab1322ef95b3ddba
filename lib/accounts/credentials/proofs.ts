import { isDeepStrictEqual } from 'node:util'
import type { User } from '../../../types/user.js'
import { demandedFactorOf } from '../totp/encryption.js'
import type { OneTimeCode } from '../totp/one-time-code.js'
import type { TotpSettings } from '../totp/settings.js'
import { passwordHashOf, subjectOf } from '../users/rows.js'
import { standIn } from '../users/stand-in.js'

/** What someone has shown to get a user from the plugin. A login starts only while that still holds. */
export interface Proof {
  /** The hash that the password opened. Absent where no password was given. */
  readonly passwordHash?: string
  /** The second factor that the user had then, if it needs no further code. */
  readonly factorId: string | null
  /** The values of the `amr` claim (RFC 8176). */
  readonly methods: readonly string[]
  /** The code that was given. A login spends it, if that has not been done, and returns it on failure. */
  readonly code?: OneTimeCode | undefined
  /** When `methods` were shown, in Unix seconds, if that was not just now. */
  readonly authTime?: number | undefined
  /** Loads the row as it was found, for an adapter whose `identify` leaves the hash out. */
  readonly findAgain?: () => Promise<User | null>
}

export interface Proven {
  readonly user: User
  readonly proof: Proof
}

interface Held {
  readonly proof: Proof
  /** How many callers were given it and have not logged in yet. */
  waiting: number
  until: number
}

/** A mailed link shows neither the password nor the second factor. */
const BY_LINK: Proof = { factorId: null, methods: [] }
const REMEMBERED_MS = 10 * 60_000

/**
 * Carries a proof from `authenticate` and its like to `login`, between which the app passes only the user.
 * That may be the very object that it was given, a copy of it, or an object that the adapter shares among all callers.
 */
export class Proofs {
  readonly #byUser = new WeakMap<User, Held>()
  /** The subject that was proved longest ago comes first. */
  readonly #bySubject = new Map<string, Held[]>()
  readonly #loadedByToken = new WeakSet<User>()
  /** The objects that were handed to someone who gave a code. Nobody else has them. */
  readonly #withCode = new WeakMap<User, OneTimeCode | undefined>()
  readonly #totp: TotpSettings | null

  constructor(totp: TotpSettings | null) {
    this.#totp = totp
  }

  /** Gives the user to hand out. */
  record({ user, proof: { code, ...proof } }: Proven): User {
    const [earlier, held] = [this.#byUser.get(user), this.#hold(subjectOf(user), proof)]
    // On a shared object, the owner's new proof must not vouch for someone who still waits with the old password.
    const isTaken = earlier !== undefined && earlier !== held && isWaiting(earlier)
    // Nor must her code vouch for whoever else gets that object from the adapter.
    const hasCode = proof.methods.includes('otp')
    const given = isTaken || hasCode ? standIn(user) : user
    if (!isTaken) this.#byUser.set(user, held)
    this.#byUser.set(given, held)
    if (hasCode) this.#withCode.set(given, code)
    held.waiting++
    return given
  }

  /** As `record`, for a user who comes from a mailed link. */
  recordLink(user: User): User {
    return demandedFactorOf(this.#totp, user) !== null || this.concerns(user)
      ? this.record({ user, proof: BY_LINK })
      : user
  }

  /** As `record`, after a change that was asked for with `given`. The app may go on with either object. */
  recordChange(given: User, user: User, proof: Proof = BY_LINK): User {
    const earlier = this.#byUser.get(given)
    if (given === user && earlier !== undefined && !this.#loadedByToken.has(given)) spend(earlier)
    const result = proof === BY_LINK ? this.recordLink(user) : this.record({ user, proof })
    const held = this.#byUser.get(result)
    if (given !== user && held !== undefined) this.#byUser.set(given, held)
    return result
  }

  /** Whoever got this object from a token is not the one who waits with its proof. */
  noteLoadedByToken(user: User): User {
    this.#loadedByToken.add(user)
    return user
  }

  /** The code that was given for this very object. */
  codeOf(user: User): OneTimeCode | undefined {
    return this.#withCode.get(user)
  }

  /** Whether `find` could find anything. */
  concerns(user: User): boolean {
    return this.#byUser.has(user) || this.#recent(subjectOf(user)).length > 0
  }

  /** The proof behind `user`, and what to call once it has started a login. `stored` is the user as loaded just now. */
  find(user: User, stored: User | null): { proof: Proof; isCopy: boolean; spend(): void } | undefined {
    const own = this.#byUser.get(user)
    const held = own ?? this.#findOriginal(user, stored ?? user)
    if (held === undefined) return undefined
    const { passwordHash = passwordHashOf(user) } = held.proof
    const isShared = user === stored || passwordHash !== passwordHashOf(user)
    if (own !== undefined && isShared && !isWaiting(own)) return undefined
    // A row that only looks like the proven one may come from anywhere, so it is not credited with a code.
    const methods = held.proof.methods.filter((method) => this.#withCode.has(user) || method !== 'otp')
    return { proof: { ...held.proof, methods }, isCopy: own === undefined, spend: () => spend(held) }
  }

  /** The proof of the user that `copy` may have been made from. If in doubt, the one that shows least. */
  #findOriginal(copy: User, stored: User): Held | undefined {
    const hash = passwordHashOf(copy)
    const candidates = this.#recent(subjectOf(copy)).filter((held) => {
      const { passwordHash } = held.proof
      if (hash && hash === passwordHash) return isWaiting(held) || hash !== passwordHashOf(stored)
      return isWaiting(held) && (!hash || passwordHash === undefined || held === this.#byUser.get(stored))
    })
    const isOutdated = ({ proof }: Held): boolean =>
      proof.passwordHash !== undefined && proof.passwordHash !== passwordHashOf(stored)
    return (
      candidates.find(isOutdated) ?? candidates.findLast(({ proof }) => proof.factorId === null) ?? candidates.at(-1)
    )
  }

  #hold(subject: string, proof: Proof): Held {
    const recent = this.#recent(subject)
    const held = recent.find((other) => isSame(other.proof, proof)) ?? { proof, waiting: 0, until: 0 }
    held.until = Date.now() + REMEMBERED_MS
    this.#bySubject.delete(subject)
    this.#bySubject.set(subject, [...recent.filter((other) => other !== held), held])
    for (const oldest of this.#bySubject.keys()) {
      if (this.#recent(oldest).length > 0) break
      this.#bySubject.delete(oldest)
    }
    return held
  }

  #recent(subject: string): Held[] {
    return (this.#bySubject.get(subject) ?? []).filter(({ until }) => until > Date.now())
  }
}

function isWaiting({ waiting, until }: Held): boolean {
  return waiting > 0 && until > Date.now()
}

function spend(held: Held): void {
  held.waiting = Math.max(0, held.waiting - 1)
}

function isSame(a: Proof, b: Proof): boolean {
  return a.passwordHash === b.passwordHash && a.factorId === b.factorId && isDeepStrictEqual(a.methods, b.methods)
}
