import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { digest } from '../../stores/entries.js'
import type { CredentialKind } from '../credential.js'
import { misusedToken } from '../errors.js'
import { isCutOff, type Revocations } from '../logins/revocations.js'
import type { Warn } from '../providers/providers.js'
import type { TokenSettings } from '../settings.js'
import type { CredentialType } from '../token-types.js'
import type { VerifiedKey } from './credential.js'
import { cutoffKey, parseRecord, recordKey } from './entries.js'
import { isWellFormed } from './form.js'
import { type ApiKeyOptions, readApiKeyOptions } from './options.js'
import { askOwnTable } from './own-table.js'
import { Owners } from './owners.js'
import { invalidKey, KeyRefusal, namingOwner, revokedKey } from './refusals.js'
import { reviewKey } from './review.js'
import { type KnownKey, StoredKeys } from './stored-keys.js'

/** The API key as a kind of credential. One with our checksum is the store's, and any other is for `verify`. */
export class ApiKeys implements CredentialKind {
  /** The prefix, with its underscore. */
  readonly lead: string
  readonly owners: Owners
  readonly #options: ApiKeyOptions
  readonly #settings: TokenSettings
  readonly #revocations: Revocations
  readonly #stored: StoredKeys

  constructor(options: ApiKeyOptions, settings: TokenSettings, revocations: Revocations, events: Events, warn: Warn) {
    this.#options = readApiKeyOptions(options)
    this.#settings = settings
    this.#revocations = revocations
    this.#stored = new StoredKeys(settings, warn)
    this.lead = `${this.#options.prefix}_`
    this.owners = new Owners(settings, events, warn)
    revocations.afterRevokeAll = (subject) => this.owners.tidy(subject)
  }

  hasForm(raw: string): boolean {
    return raw.startsWith(this.lead)
  }

  verify(raw: string, type: CredentialType, request?: FastifyRequest): MaybePromise<VerifiedKey> {
    if (type !== 'api_key') throw misusedToken(`A token of type ${type} is required, not an API key`)
    const known = this.#stored.recall(raw)
    if (known !== undefined) return this.#stored.check(known, this.#acceptStored)
    if (!isWellFormed(this.lead, raw)) return this.#verifyInOwnTable(raw, request)
    return andThen(this.#stored.lookUp(raw), (found) => this.#stored.check(found, this.#acceptStored))
  }

  async revoke(raw: string): Promise<void> {
    if (!isWellFormed(this.lead, raw)) {
      await this.#askOwnTable(raw, undefined)
      throw configError('This API key is from apiKeys.verify, so it was not revoked. Take it out of your own table')
    }
    const [stored = null] = await this.#settings.store.get([recordKey(digest(raw))])
    const record = parseRecord(stored)
    if (record === null) throw invalidKey('is unknown')
    await this.owners.revokeByDigest(record.owner, digest(raw))
  }

  readonly #acceptStored = (known: KnownKey): MaybePromise<VerifiedKey> =>
    andThen(this.#accept(known.credential), (key) => {
      this.#stored.noteUse(known)
      return key
    })

  #askOwnTable(raw: string, request: FastifyRequest | undefined): Promise<VerifiedKey> {
    const { verify } = this.#options
    if (verify === undefined) throw invalidKey('is malformed: it was cut short or mistyped')
    return askOwnTable(this.#settings, verify, raw, request)
  }

  async #verifyInOwnTable(raw: string, request: FastifyRequest | undefined): Promise<VerifiedKey> {
    const key = await this.#askOwnTable(raw, request)
    const [cutoff = null] = await this.#settings.lease.get([cutoffKey(key.owner as string)])
    if (!isCutOff(key.since, cutoff)) return this.#accept(key)
    throw revokedKey(
      key.owner,
      key.since === null ? "no iat claim shows that it is newer than its owner's revokeAll" : ''
    )
  }

  /** The checks that are the same wherever a key is kept. */
  #accept(key: VerifiedKey): MaybePromise<VerifiedKey> {
    const { expiry, notBefore, owner } = key
    if (expiry !== null && Date.now() >= expiry)
      throw new KeyRefusal(owner, 'GATEHOUSE_TOKEN_EXPIRED', 'The API key has expired')
    if (notBefore !== null && Date.now() < notBefore)
      throw new KeyRefusal(owner, 'GATEHOUSE_TOKEN_INVALID', 'The API key is not valid yet')
    const { claimsChecks, isRevoked } = this.#settings
    const { review } = this.#options
    if (claimsChecks.length === 0 && isRevoked === undefined && review === undefined) return key
    return namingOwner(owner, () => {
      for (const checkClaims of claimsChecks) checkClaims(key.claims)
      const unblocked = this.#revocations.askBlocklist(key)
      return review === undefined ? unblocked : andThen(unblocked, () => reviewKey(this.#settings, review, key))
    })
  }
}
