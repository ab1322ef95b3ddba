import { isDeepStrictEqual } from 'node:util'
import { askInTime } from '../../common/deadline.js'
import { configError } from '../../common/errors.js'
import { isRecord, readFields } from '../../common/options.js'
import { readPointer } from '../../common/pointer.js'
import type { Credential } from '../credential.js'
import { findGrantClaim, replaceStaleRoles } from '../grants.js'
import type { TokenSettings } from '../settings.js'
import { applyChanges, inheritClaims } from '../signing/unsigned-claims.js'
import type { Payload, Token } from '../token.js'
import type { LoginMetadata } from './metadata.js'

/** What the accounts plugin knows of the subject of a token. */
interface AccountSource {
  /** Gives a token's current scopes, roles, claims and second factor from its subject's account, or throws. */
  review(token: Token, method: string | undefined): Promise<AccountGrants & { readonly factorId: string | null }>
  /** Whether `review` looks at how a login began. */
  readonly asksMethod: boolean
  /** Only where the app computes claims from its users. */
  readonly claimsOf: ((subject: string) => Promise<object>) | undefined
}

export interface AccountGrants {
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
  readonly claims: Readonly<Payload>
}

export interface NextClaims {
  readonly unsigned: Payload
  readonly metadata: LoginMetadata
}

/** Works out what the next token of a family holds. */
export class Reissuer {
  readonly #settings: TokenSettings
  #accounts: AccountSource | undefined

  constructor(settings: TokenSettings) {
    this.#settings = settings
  }

  /** From now on, each refresh and renewal asks the subject's account. */
  useAccounts(accounts: AccountSource): void {
    // Two sets of users would share one space of subjects, and each could log in as the other.
    if (this.#accounts !== undefined) throw configError('The accounts plugin is registered twice')
    this.#accounts = accounts
  }

  /** The `method` of a login that the app starts on its own word, where it could be taken for one by password. */
  get appMethod(): 'app' | undefined {
    return this.#accounts?.asksMethod ? 'app' : undefined
  }

  /** The same claims again. */
  unchanged(credential: Credential): NextClaims {
    const unsigned = inheritClaims(credential.token)
    replaceStaleRoles(unsigned, credential.claims, credential.layout.roles)
    return { unsigned, metadata: metadataOf(credential) }
  }

  /** Whether a login with these claims has all that its account has. Without accounts there is no such login. */
  isFullLogin(next: NextClaims): boolean {
    return this.#accounts !== undefined && this.#followsAccount(next)
  }

  /** Whether the token may do no more in tenants than it says itself, whatever its account may. */
  limitsTenants(credential: Credential): boolean {
    if (this.#accounts === undefined || !credential.isOwnUser) return false
    const { claims, layout } = credential
    const metadata = metadataOf(credential)
    if (metadata.narrowed || !this.#followsAccount({ unsigned: claims, metadata }, credential)) return true
    // The app may have given `login` these tenants, for the whole login.
    const hasOwnTenants = readPointer(claims, layout.tenants) !== undefined && !isAdopted(metadata)
    return hasOwnTenants && !metadata.derived?.includes(layout.tenants[0] ?? '')
  }

  /** The claims after the account and `onRefresh` have had their say. Either may refuse by throwing. */
  async reviewed(verified: Credential): Promise<NextClaims> {
    let next = this.unchanged(verified)
    if (this.#accounts !== undefined) {
      const { factorId, ...account } = await this.#accounts.review(verified.token, next.metadata.method)
      if (next.metadata.factor !== undefined && next.metadata.factor !== factorId) next = withoutFactor(next)
      next = this.#followsAccount(next, verified) ? this.#follow(next, account) : this.#narrow(next, account, verified)
    }
    const result = (await this.#settings.onRefresh?.(verified.token)) ?? undefined
    const changes = readFields(result, 'The result of onRefresh', ['scopes', 'roles', 'claims'])
    const unsigned = applyChanges(this.#settings, next.unsigned, changes)
    const [before, after] = [next.unsigned, unsigned].map((claims) =>
      readPointer(claims, this.#settings.layout.tenants)
    )
    return { unsigned, metadata: { ...next.metadata, narrowed: !isDeepStrictEqual(before, after) || undefined } }
  }

  /**
   * Which lists and tenants of a new limited login come from the account. By the first refresh the user may have
   * lost them all, and they would then look like the app's own.
   */
  async findDerived(subject: string, claims: object): Promise<string[] | undefined> {
    const claimsOf = this.#accounts?.claimsOf
    if (claimsOf === undefined) return undefined
    const held = Object.entries(claims).filter(([name, value]) => this.#holdsGrants(name, value))
    if (held.length === 0) return undefined
    try {
      const current = await askInTime('The account', this.#settings.timeoutMs, () => claimsOf(subject))
      return derivedNames(Object.fromEntries(held.filter(([name]) => Object.hasOwn(current, name))))
    } catch {
      // `issue` needs no account, and each refresh asks again.
      return undefined
    }
  }

  #holdsGrants(name: string, value: unknown): boolean {
    return Array.isArray(value) || name === this.#settings.layout.tenants[0]
  }

  #followsAccount({ unsigned, metadata }: NextClaims, token?: Credential): boolean {
    // Only a token that can be traded has all of its login's notes. Any other is limited unless it is marked.
    const lacksNotes = token !== undefined && token.type !== 'refresh' && token.renewableUntil === null
    if (lacksNotes && !isAdopted(metadata)) return metadata.full === true
    if (metadata.fixed) return false
    if (metadata.derived !== undefined) return true
    // Tokens of version 0.1 have no `fixed`. An account's always list both scopes and roles, even if empty.
    const { scopes, roles } = this.#settings.layout
    return [scopes, roles].every((places) => findGrantClaim(unsigned, places) !== undefined)
  }

  /** Takes what the account gives today, except for claims that the app set for the whole login. */
  #follow({ unsigned, metadata }: NextClaims, account: AccountGrants): NextClaims {
    // A claim that the account no longer gives must not live on in its tokens.
    for (const name of metadata.derived ?? []) delete unsigned[name]
    // Only a login from another library has an empty list, and keeps it while it slides.
    const isForeign = metadata.derived?.length === 0
    const isSetByApp = (name: string): boolean => !isForeign && Object.hasOwn(unsigned, name)
    const claims = Object.fromEntries(Object.entries(account.claims).filter(([name]) => !isSetByApp(name)))
    return {
      unsigned: applyChanges(this.#settings, unsigned, { ...account, claims }),
      metadata: { ...metadata, derived: derivedNames(claims) }
    }
  }

  /** Drops what the account no longer has, and adds nothing. */
  #narrow({ unsigned, metadata }: NextClaims, account: AccountGrants, verified: Credential): NextClaims {
    const claims: Payload = {}
    for (const [name, held] of Object.entries(unsigned)) {
      // Any other claim is the app's own word, which stays for the whole login.
      if (metadata.derived?.includes(name) || (this.#holdsGrants(name, held) && Object.hasOwn(account.claims, name))) {
        claims[name] = overlap(held, readPointer(account.claims, [name]))
      }
    }
    const [scopes, roles] = [common(verified.scopes, account.scopes), common(verified.roles, account.roles)]
    return {
      unsigned: applyChanges(this.#settings, unsigned, { scopes, roles, claims }),
      // Once a claim is known to come from the account, it also goes when the account leaves it out.
      metadata: { ...metadata, fixed: true, derived: derivedNames(claims) }
    }
  }
}

function metadataOf({ metadata, scopes, began }: Credential): LoginMetadata {
  // Another library's login stands for the whole account, unless it names scopes.
  return metadata ?? (scopes.length > 0 ? { since: began, fixed: true } : { since: began, derived: [] })
}

function isAdopted({ login, derived }: LoginMetadata): boolean {
  return login === undefined && derived?.length === 0
}

/** The values of `amr`, less those that the second factor's code gave. A passkey's `mfa` is its own. */
export function withoutCode<Name>(amr: readonly Name[], method: string | undefined): Name[] {
  return amr.filter((name) => name !== 'otp' && (name !== 'mfa' || method === 'passkey'))
}

function withoutFactor({ unsigned, metadata: { factor: _, ...metadata } }: NextClaims): NextClaims {
  const methods = withoutCode([unsigned.amr ?? []].flat(), metadata.method)
  return { unsigned: { ...unsigned, amr: methods.length > 0 ? methods : undefined }, metadata }
}

/** As much of `held` as `current` has too. */
export function overlap(held: unknown, current: unknown): unknown {
  if (current === undefined || current === null) return undefined
  if (current instanceof Set) return overlap(held, [...current])
  // One role in a tenant may stand without its list.
  if (Array.isArray(held) || Array.isArray(current)) return common([held].flat(), [current].flat())
  if (!isRecord(held) || !isRecord(current)) return held === current ? held : undefined
  return Object.fromEntries(
    Object.entries(held).map(([key, value]) => [key, overlap(value, readPointer(current, [key]))])
  )
}

function common<T>(held: readonly T[], current: readonly T[]): T[] {
  return held.filter((item) => current.some((other) => isDeepStrictEqual(item, other)))
}

export function derivedNames(claims: object): string[] | undefined {
  const names = Object.keys(claims)
  return names.length === 0 ? undefined : names
}
