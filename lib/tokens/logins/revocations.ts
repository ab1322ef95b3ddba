import { askInTime } from '../../common/deadline.js'
import { configError, GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { entryKey, ttlUntil, updateEntry } from '../../stores/entries.js'
import { changeAndWait } from '../../stores/lease/lease.js'
import { MemoryStore, type Shortcuts } from '../../stores/memory.js'
import type { Values } from '../../stores/store.js'
import { takeCutoff } from '../clock.js'
import { type Credential, LOCAL_NAMESPACE } from '../credential.js'
import { revokedToken } from '../errors.js'
import type { TokenSettings } from '../settings.js'
import { readActor } from '../token.js'
import { loginKey, readRefreshState } from './record.js'

// In a `revoked` entry, with a cut-off after it: the family outlives that one cut-off. Older releases read it as revoked.
const SPARED = 'spared '

/** Ends tokens, and knows which have been ended. */
export class Revocations {
  /** Clears away what `revokeAll` has ended. It must not throw. */
  afterRevokeAll: ((subject: string) => Promise<void>) | undefined
  readonly #settings: TokenSettings
  readonly #memory: Shortcuts | undefined
  readonly #events: Events

  constructor(settings: TokenSettings, events: Events) {
    this.#events = events
    this.#memory = MemoryStore.shortcutsOf(settings.store)
    this.#settings = settings
  }

  /** Gives the credential back if it still stands. One read of the store, or two at once with an actor. */
  check<C extends Credential>(credential: C): MaybePromise<C> {
    if (rotates(credential)) return this.#checkRefreshToken(credential)
    const { revocation } = credential
    if (this.#memory !== undefined && revocation.areClear(this.#memory)) return this.askBlocklist(credential)
    return andThen(this.#settings.store.get(revocation.keys), (entries) => {
      assertNotEnded(credential, entries)
      if (this.#memory !== undefined) revocation.clearedAt = this.#memory.revision
      return this.askBlocklist(credential)
    })
  }

  /** As `check`, but an access token may pass on the lease. Not for what would outlive the token, such as a new login. */
  checkLeased<C extends Credential>(credential: C): MaybePromise<C> {
    if (this.#memory !== undefined || credential.type !== 'access') return this.check(credential)
    const { revocation } = credential
    const stamp = this.#settings.lease.stamp()
    if (revocation.clearedAt === stamp) return this.askBlocklist(credential)
    const entries = this.#settings.lease.get(revocation.keys)
    if (stamp === null || entries instanceof Promise) {
      return andThen(entries, (read) => this.#unlessEnded(credential, read))
    }
    // Only the store refuses: a kept answer may be from between the two writes of `#cutOffOthers`.
    if (hasEnded(credential, entries)) return this.check(credential)
    revocation.clearedAt = stamp
    return this.askBlocklist(credential)
  }

  /** Whether no logout, reset or `revokeAll` has ended it. The app's blocklist is not asked. */
  async isStanding(credential: Credential): Promise<boolean> {
    return !hasEnded(credential, await this.#settings.store.get(credential.revocation.keys))
  }

  /** As `check`, for a link that `revokeAll` has spared. Its own revocation and the app's blocklist still count. */
  async checkDespiteCutoff(link: Credential): Promise<Credential> {
    const [revoked] = await this.#settings.store.get([link.revocation.keys[0]])
    if (revoked !== null) throw revokedToken()
    return this.askBlocklist(link)
  }

  /** Ends the token, and every token of its family. Says whether this call was the one that did. */
  revoke(credential: Credential): Promise<boolean> {
    const { type, owner, claims, revocation } = credential
    return this.#endFamily(revocation.keys[0], this.keepUntilOf(credential), (isNews) => {
      if (!isNews || (type !== 'access' && type !== 'refresh')) return
      this.#events.emit('login.ended', owner, { loginId: loginIdOf(credential), actor: readActor(claims) })
    })
  }

  /** Ends a login of which no token is at hand. */
  async revokeLogin(subject: string, loginId: string, keepUntil: number): Promise<void> {
    await this.#endFamily(entryKey('revoked', LOCAL_NAMESPACE, loginId), keepUntil, (isNews) => {
      if (isNews) this.#events.emit('login.ended', subject, { loginId })
    })
  }

  /** For a login that has ended already. Whoever ended it may have failed to log that, or still be waiting. */
  async confirmEnded(loginId: string): Promise<void> {
    await changeAndWait(this.#settings.lease, [entryKey('revoked', LOCAL_NAMESPACE, loginId)], async () => {})
  }

  /** Ends every family that began so far. `issuer` is for the event. */
  async revokeAll(namespaces: readonly string[], subject: string, issuer: string | null): Promise<void> {
    await this.beginRevokeAll(namespaces, subject, issuer)
    await this.#settings.lease.waitOut()
  }

  /** For a caller that holds a lock, and waits the lease out afterwards. */
  async beginRevokeAll(namespaces: readonly string[], subject: string, issuer: string | null = null): Promise<void> {
    const keys = namespaces.map((namespace) => entryKey('cutoff', namespace, subject))
    await this.#settings.lease.change(keys, async () => {
      const cutoff = takeCutoff()
      await Promise.all(keys.map((key) => this.#raise(key, cutoff, Number.POSITIVE_INFINITY)))
      this.#events.emit('subject.revoked', subject, { issuer })
    })
    if (namespaces.includes(LOCAL_NAMESPACE)) await this.afterRevokeAll?.(subject)
  }

  /**
   * `beginRevokeAll` for one of the app's subjects, without its event. The login of `kept` goes on, unless something else
   * has ended it. The entry stays for good, as a token may never expire.
   */
  async cutOff(subject: string, cutoff: number, kept: Credential | null): Promise<void> {
    const key = entryKey('cutoff', LOCAL_NAMESPACE, subject)
    await this.#settings.lease.change([key], async () => {
      if (kept === null) await this.#raise(key, cutoff, Number.POSITIVE_INFINITY)
      else await this.#cutOffOthers(key, cutoff, kept)
    })
  }

  async #cutOffOthers(cutoffKey: string, cutoff: number, kept: Credential): Promise<void> {
    const { store } = this.#settings
    const revokedKey = kept.revocation.keys[0]
    const [revoked = null, before = null] = await store.get([revokedKey, cutoffKey])
    const mayKeep = !isEnded(kept.since, revoked, before) && cutoff > Number(before)
    // Either swap is lost to whoever ends that login meanwhile.
    if (mayKeep && (await store.swap(cutoffKey, before, String(cutoff), Number.POSITIVE_INFINITY))) {
      await store.swap(revokedKey, revoked, SPARED + cutoff, ttlUntil(this.keepUntilOf(kept)))
    } else {
      await this.#raise(cutoffKey, takeCutoff(), Number.POSITIVE_INFINITY)
    }
  }

  /** The subject's latest cut-off, in Unix milliseconds. */
  async cutoffOf(namespace: string, subject: string): Promise<number | null> {
    const [cutoff = null] = await this.#settings.store.get([entryKey('cutoff', namespace, subject)])
    return cutoff === null ? null : Number(cutoff)
  }

  /** Someone else holds a copy of this refresh token, and nobody can tell who is the thief. */
  async endForReuse(credential: Credential): Promise<never> {
    await this.#endFamily(credential.revocation.keys[0], this.keepUntilOf(credential), () => {
      this.#events.emit('login.reused', credential.owner, { loginId: loginIdOf(credential) })
    })
    throw new GatehouseError('GATEHOUSE_REFRESH_REUSED', 'The refresh token was used before, so its login has ended')
  }

  /** When the last token that could share this one's family is dead anyway, in Unix milliseconds. */
  keepUntilOf({ type, isOwnJwt, metadata, since, expiry, renewableUntil }: Credential): number {
    const { refreshLifespan, toleranceMs } = this.#settings
    const ends = [expiry ?? Number.POSITIVE_INFINITY]
    if (metadata?.until !== undefined) ends.push(metadata.until * 1000)
    // Not with an actor: the end of her login may be forgotten as soon as this token has expired.
    else if (metadata?.actor === undefined && (type === 'access' || (!isOwnJwt && type === 'id'))) {
      // Another process on the store may slide it, and `allowExpired` reads it, a provider's too, for this long.
      ends.push(renewableUntil ?? (since ?? expiry ?? Date.now()) + refreshLifespan * 1000)
    }
    return Math.ceil(Math.max(...ends) + toleranceMs)
  }

  /** Says whether this call was the one that ended it. `report` is told at once, so a failed log loses no event. */
  #endFamily(key: string, keepUntil: number, report: (isNews: boolean) => void): Promise<boolean> {
    return changeAndWait(this.#settings.lease, [key], async () => {
      const isNews = keepUntil > Date.now() && (await this.#raise(key, keepUntil, ttlUntil(keepUntil)))
      report(isNews)
      return isNews
    })
  }

  /** A slow write must not replace a later one. Says whether the entry is new. */
  async #raise(key: string, time: number, ttl: number): Promise<boolean> {
    let isNew = false
    await updateEntry(this.#settings.store, key, (current) => {
      isNew = current === null || current.startsWith(SPARED)
      return current !== null && Number(current) >= time ? null : { value: String(time), ttl }
    })
    return isNew
  }

  /** The store is always asked, since the grace period ends with time alone. */
  #checkRefreshToken<C extends Credential>(token: C): MaybePromise<C> {
    const { store, graceMs } = this.#settings
    return andThen(store.get([...token.revocation.keys, loginKey(token.familyId)]), (entries) => {
      assertNotEnded(token, entries.slice(0, -1))
      const { state } = readRefreshState(token, entries.at(-1) ?? null, graceMs, Date.now())
      if (state === 'unknown') throw revokedToken()
      return state === 'reused' ? this.endForReuse(token) : this.askBlocklist(token)
    })
  }

  #unlessEnded<C extends Credential>(credential: C, entries: Values): MaybePromise<C> {
    assertNotEnded(credential, entries)
    return this.askBlocklist(credential)
  }

  /** Only the app's `isRevoked`. That is enough for a credential whose own entry says whether it stands. */
  askBlocklist<C extends Credential>(credential: C): MaybePromise<C> {
    const { isRevoked, timeoutMs } = this.#settings
    if (isRevoked === undefined) return credential
    const asked = askInTime<unknown>('The revocation check', timeoutMs, () => isRevoked(credential.token))
    return andThen(asked, (answer) => {
      if (answer) throw revokedToken()
      // A forgotten `return` would otherwise switch the blocklist off.
      if (answer === undefined) throw configError('isRevoked must give true or false')
      return credential
    })
  }
}

function assertNotEnded(credential: Credential, entries: Values): void {
  if (hasEnded(credential, entries)) throw revokedToken()
}

function hasEnded({ since, metadata }: Credential, entries: Values): boolean {
  if (isEnded(since, entries[0], entries[1] ?? null)) return true
  const actor = metadata?.actor
  return actor !== undefined && isEnded(actor.since, entries[2], entries[3] ?? null)
}

/** Whether a family has been ended, by its own `revoked` entry or by its subject's cut-off. */
export function isEnded(since: number | null, revoked: string | null | undefined, cutoff: string | null): boolean {
  return revoked === null ? isCutOff(since, cutoff) : cutoff === null || revoked !== SPARED + cutoff
}

/** Whether `revokeAll` has ended a family. One that does not say when it began may be from before the cut-off. */
export function isCutOff(since: number | null, cutoff: string | number | null): boolean {
  return cutoff !== null && !((since ?? 0) > Number(cutoff))
}

/** Another library's refresh token names no login, but starts the one that has its family's id. */
function loginIdOf(credential: Credential): string | null {
  return rotates(credential) ? credential.familyId : credential.loginId
}

function rotates(credential: Credential): boolean {
  return credential.type === 'refresh' && credential.isOwnJwt
}
