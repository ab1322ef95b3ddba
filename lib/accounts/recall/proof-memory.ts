import { isDeepStrictEqual } from 'node:util'
import type { User } from '../../../types/user.js'
import { EMPTY_PROOF, type Proof, type Proven } from '../credentials/proof.js'
import { demandedFactorOf } from '../totp/encryption.js'
import type { OneTimeCode } from '../totp/one-time-code.js'
import type { TotpSettings } from '../totp/settings.js'
import { passwordHashOf, subjectOf } from '../users/rows.js'
import { standIn } from './stand-in.js'

interface Entry {
  readonly proof: Proof
  /** How many callers were given it and have not logged in yet. */
  waiting: number
  until: number
}

interface Recalled {
  readonly proof: Proof
  /** The user is not an object that was handed out, but may have been made from one. */
  readonly isCopy: boolean
  /** Notes that one of those who were given the proof has logged in. */
  countLogin(): void
}

const REMEMBERED_MS = 10 * 60_000

/**
 * Carries a proof from `app.accounts.authenticate` and its like to `login`, between which the app passes only the user.
 * That may be the very object that it was given, a copy of it, or an object that the adapter shares among all callers.
 */
export class ProofMemory {
  readonly #byUser = new WeakMap<User, Entry>()
  /** The subject that was proved longest ago comes first. */
  readonly #bySubject = new Map<string, Entry[]>()
  readonly #loadedByToken = new WeakSet<User>()
  /** The objects that were handed to someone who gave a code. Nobody else has them. */
  readonly #withCode = new WeakMap<User, OneTimeCode | undefined>()
  readonly #totp: TotpSettings | null

  constructor(totp: TotpSettings | null) {
    this.#totp = totp
  }

  /** Gives the user to hand out. */
  record({ user, proof: { code, ...proof } }: Proven): User {
    const [earlier, entry] = [this.#byUser.get(user), this.#remember(subjectOf(user), proof)]
    // On a shared object, the owner's new proof must not vouch for someone who still waits with the old password.
    const isTaken = earlier !== undefined && earlier !== entry && isWaiting(earlier)
    // Nor must her code vouch for whoever else gets that object from the adapter.
    const hasCode = proof.methods.includes('otp')
    const given = isTaken || hasCode ? standIn(user) : user
    if (!isTaken) this.#byUser.set(user, entry)
    this.#byUser.set(given, entry)
    if (hasCode) this.#withCode.set(given, code)
    entry.waiting++
    return given
  }

  /** As `record`, for a user who comes from a mailed link. */
  recordLink(user: User): User {
    return demandedFactorOf(this.#totp, user) !== null || this.concerns(user)
      ? this.record({ user, proof: EMPTY_PROOF })
      : user
  }

  /** As `record`, after a change that was asked for with `given`. The app may go on with either object. */
  recordChange(given: User, user: User, proof: Proof = EMPTY_PROOF): User {
    const earlier = this.#byUser.get(given)
    if (given === user && earlier !== undefined && !this.#loadedByToken.has(given)) countLogin(earlier)
    const result = proof === EMPTY_PROOF ? this.recordLink(user) : this.record({ user, proof })
    const entry = this.#byUser.get(result)
    if (given !== user && entry !== undefined) this.#byUser.set(given, entry)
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

  /** The proof behind `user`. `stored` is the user as loaded just now. */
  find(user: User, stored: User | null): Recalled | undefined {
    const own = this.#byUser.get(user)
    const entry = own ?? this.#findOriginal(user, stored ?? user)
    if (entry === undefined) return undefined
    const { passwordHash = passwordHashOf(user) } = entry.proof
    const isShared = user === stored || passwordHash !== passwordHashOf(user)
    if (own !== undefined && isShared && !isWaiting(own)) return undefined
    // A row that only looks like the proven one may come from anywhere, so it is not credited with a code.
    const methods = entry.proof.methods.filter((method) => this.#withCode.has(user) || method !== 'otp')
    // Nor with a login by passkey or provider, to which no hash ties it.
    const isBorrowed = entry.proof.passwordHash === undefined && (own === undefined || user === stored)
    const shown = isBorrowed ? { method: undefined, methods: [], authTime: undefined } : { methods }
    return { proof: { ...entry.proof, ...shown }, isCopy: own === undefined, countLogin: () => countLogin(entry) }
  }

  /** The proof of the user that `copy` may have been made from. If in doubt, the one that shows least. */
  #findOriginal(copy: User, stored: User): Entry | undefined {
    const hash = passwordHashOf(copy)
    const candidates = this.#recent(subjectOf(copy)).filter((entry) => {
      const { passwordHash } = entry.proof
      if (hash && hash === passwordHash) return isWaiting(entry) || hash !== passwordHashOf(stored)
      return isWaiting(entry) && (!hash || passwordHash === undefined || entry === this.#byUser.get(stored))
    })
    const isOutdated = ({ proof }: Entry): boolean =>
      proof.passwordHash !== undefined && proof.passwordHash !== passwordHashOf(stored)
    return (
      candidates.find(isOutdated) ?? candidates.findLast(({ proof }) => proof.factorId === null) ?? candidates.at(-1)
    )
  }

  #remember(subject: string, proof: Proof): Entry {
    const recent = this.#recent(subject)
    const entry = recent.find((other) => isSame(other.proof, proof)) ?? { proof, waiting: 0, until: 0 }
    entry.until = Date.now() + REMEMBERED_MS
    this.#bySubject.delete(subject)
    this.#bySubject.set(subject, [...recent.filter((other) => other !== entry), entry])
    for (const oldest of this.#bySubject.keys()) {
      if (this.#recent(oldest).length > 0) break
      this.#bySubject.delete(oldest)
    }
    return entry
  }

  #recent(subject: string): Entry[] {
    return (this.#bySubject.get(subject) ?? []).filter(({ until }) => until > Date.now())
  }
}

function isWaiting({ waiting, until }: Entry): boolean {
  return waiting > 0 && until > Date.now()
}

function countLogin(entry: Entry): void {
  entry.waiting = Math.max(0, entry.waiting - 1)
}

function isSame(a: Proof, b: Proof): boolean {
  const fields = ['passwordHash', 'factorId', 'method', 'methods', 'authTime'] as const
  return fields.every((name) => isDeepStrictEqual(a[name], b[name]))
}
