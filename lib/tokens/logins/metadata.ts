import { isRecord } from '../../common/options.js'
import { invalidToken } from '../errors.js'
import type { Payload } from '../token.js'

/** The `gh` claim: what the plugin notes in its own tokens, and carries from each to the next. */
export interface LoginMetadata {
  /** When the first token of the family was signed, in Unix milliseconds. `revokeAll` goes by it. */
  readonly since: number
  /** In a pair: the id of the login. Null beside `actor`: releases that cannot check an actor refuse that as malformed. */
  readonly login?: string | null
  /** In a token from `impersonate`: the login that it ends with. */
  readonly actor?: ActorLogin
  /** In a pair: the end of the login, in Unix seconds. */
  readonly until?: number
  /** In a refresh token: how many refreshes came before it. */
  readonly generation?: number
  /** In a refresh token: the lifespan that `issue` was given, in seconds. */
  readonly lifespan?: number
  /** Signed without `exp` on purpose. */
  readonly forever?: true
  /** The claims that were computed from the user's account, and are computed anew at each refresh. */
  readonly derived?: readonly string[]
  /** The app chose the scopes and roles itself, so a refresh may take some away but adds none from the account. */
  readonly fixed?: true
  /** In a pair's access token, which has no `fixed`: its login has all that its account has. */
  readonly full?: true
  /** `onRefresh` changed this token's tenants, so `memberships` gives it no more than those. */
  readonly narrowed?: true
  /** The id of the second factor that the login passed. Its `otp` in `amr` lasts while the user has that factor. */
  readonly factor?: string
  /** How the login began: `passkey`, `openid:<name>`, or `app` if on the app's word alone. Without it, by password. */
  readonly method?: string
  /** In a mailed token: a digest of the address that the account had when it was sent. */
  readonly mailbox?: string
  /** In a mailed token that changes the account's address: the new one. */
  readonly newEmail?: string
}

/** The login of someone who is acting as another user. */
export interface ActorLogin {
  readonly sub: string
  /** The id that it is revoked under. */
  readonly family: string
  readonly since: number
}

/** What whoever starts a login notes in it. */
export type LoginOrigin = Partial<
  Pick<LoginMetadata, 'since' | 'derived' | 'fixed' | 'narrowed' | 'factor' | 'method'>
> & {
  /** For `auth_time`, where the login takes over from an earlier one. */
  readonly authTime?: number | undefined
}

export function readLoginMetadata({ gh }: Readonly<Payload>): LoginMetadata | null {
  // An older token from elsewhere may have a claim of this name.
  if (!isRecord(gh) || typeof gh.since !== 'number') return null
  const wellFormed =
    (gh.actor === undefined
      ? gh.login === undefined || (typeof gh.login === 'string' && typeof gh.until === 'number')
      : gh.login === null && isActorLogin(gh.actor)) &&
    (gh.generation === undefined || Number.isSafeInteger(gh.generation))
  if (!wellFormed) throw invalidToken('has a malformed gh claim')
  return gh as unknown as LoginMetadata
}

function isActorLogin(actor: unknown): boolean {
  if (!isRecord(actor)) return false
  return typeof actor.sub === 'string' && typeof actor.family === 'string' && typeof actor.since === 'number'
}
