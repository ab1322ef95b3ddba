import type { User } from '../../types/user.js'
import { LONGEST_DURATION } from '../common/duration.js'
import { configError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import {
  type AccountGrants,
  type Credential,
  collision,
  derivedNames,
  type IssueOptions,
  issuePair,
  type LoginOrigin,
  type Token,
  type TokenPair,
  takeIssueTime,
  unixSeconds
} from '../tokens/index.js'
import type { Context } from './context.js'
import { assertAllowed } from './credentials/allowed-methods.js'
import { type CheckedLogin, checkLogin } from './credentials/login-check.js'
import type { Proven } from './credentials/proof.js'
import { loadForLogin } from './credentials/replacement.js'
import { factorIdOf } from './totp/encryption.js'
import { returnOnFailure } from './totp/one-time-code.js'
import { assertMayLogIn, rolesOf, scopesOf, subjectOf } from './users/rows.js'

export interface FirstToken {
  readonly claims: object
  readonly grants: Omit<AccountGrants, 'claims'>
  readonly origin: LoginOrigin
}

/** Starts a login with a proof. `prepareAnswer` does whatever else may fail before the client has the pair. */
export function startLogin(
  context: Context,
  { user, proof, currentAt, replaces }: Proven,
  device: string | undefined,
  prepareAnswer: (pair: TokenPair) => Promise<void>
): Promise<TokenPair> {
  return returnOnFailure(proof.code, async () => {
    // No later than the rows are known to be current, so that a reset or a demotion which they miss ends this login.
    const since = currentAt ?? takeIssueTime()
    const account = await loadForLogin(context, subjectOf(user))
    const checked = await checkLogin(context, account, proof)
    // Without `currentAt`, only the row that was just loaded is surely as new as `since`.
    const current = currentAt === undefined ? (account?.stored ?? user) : user
    assertMayLogIn(current)
    const { claims, grants, origin } = await (replaces === undefined
      ? firstToken(context, current, checked, since)
      : strongerToken(context, replaces, checked, since))
    return issuePair(context.tokens, claims, { device, ...grants }, origin, async (pair) => {
      await prepareAnswer(pair)
      // Last of all, since a store that has gone down could not give a recovery code back.
      await proof.code?.spend()
    })
  })
}

/** What a login begins with. `extra` are the app's claims, which stay for the whole login. */
export async function firstToken(
  context: Context,
  user: User,
  checked: CheckedLogin,
  since: number,
  extra: object = {}
): Promise<FirstToken> {
  const { authTime, factorId, isNarrowed } = checked
  const { claims: computed, ...grants } = await currentGrantsOf(context, user)
  const derived = Object.fromEntries(Object.entries(computed).filter(([name]) => !Object.hasOwn(extra, name)))
  const claims = { ...amrOf(context, checked), ...derived, ...extra }
  if ('sub' in claims) throw collision('sub', "is set to the user's id")
  const origin = { since, derived: derivedNames(derived), fixed: isNarrowed || undefined, factor: factorId, authTime }
  return {
    claims: { ...claims, sub: subjectOf(user) },
    grants,
    origin: { ...origin, method: methodOf(context, checked) }
  }
}

/** What a login begins with that takes the place of `old`. Only how and when she has proved herself is new. */
async function strongerToken(
  context: Context,
  old: Credential,
  checked: CheckedLogin,
  since: number
): Promise<Omit<FirstToken, 'grants'> & { grants: IssueOptions }> {
  const { settings, reissuer } = context.tokens
  const { unsigned, metadata } = await reissuer.reviewed(old)
  const { derived, fixed, narrowed } = metadata
  const stale = ['auth_time', 'fresh', 'amr', ...(derived?.includes('acr') ? [] : ['acr'])]
  for (const name of [
    ...stale,
    ...(settings.expected.issuer ? ['iss'] : []),
    ...(settings.expected.audience ? ['aud'] : [])
  ])
    delete unsigned[name]
  // A token from `sign` is its own whole login. Another library's does not say when its login ends.
  const end =
    metadata.until === undefined ? (old.renewableUntil ?? (old.metadata && old.expiry)) : metadata.until * 1000
  const lifespan = Number(old.claims.exp) - Number(old.claims.iat)
  // With `rotate: false`, the login of another library's refresh token may have no end either.
  const left = end === null ? Infinity : Math.floor(end / 1000) - unixSeconds()
  const grants = {
    lifespan: lifespan >= 1 && lifespan < settings.lifespan() ? lifespan : undefined,
    refreshLifespan: left > LONGEST_DURATION ? undefined : Math.max(left, 1)
  }
  return {
    claims: { ...unsigned, ...amrOf(context, checked) },
    grants,
    origin: {
      since,
      derived,
      fixed,
      narrowed,
      factor: checked.factorId,
      authTime: checked.authTime,
      method: methodOf(context, checked)
    }
  }
}

/** A login by password has none, like those of the releases that knew no other. */
function methodOf({ tokens }: Context, { method }: CheckedLogin): string | undefined {
  return method === 'password' ? undefined : (method ?? tokens.reissuer.appMethod)
}

/** RFC 8176 */
function amrOf(
  { totp, namesMethods }: Context,
  { method = 'password', methods }: CheckedLogin
): { amr?: readonly string[] } {
  if (methods.length === 0 || (totp === null && !namesMethods && method === 'password')) return {}
  return { amr: namesMethods && methods.includes('otp') ? [...new Set([...methods, 'mfa'])] : methods }
}

/** Asked on each refresh and renewal. */
export async function reviewAccount(
  context: Context,
  token: Token,
  method = 'password'
): Promise<AccountGrants & { factorId: string | null }> {
  const user = assertMayLogIn(await context.users.bySubject(token.subject))
  await assertAllowed(context, user, method)
  return { ...(await currentGrantsOf(context, user)), factorId: factorIdOf(user) }
}

/** What a user's tokens should hold today. */
async function currentGrantsOf(context: Context, user: User): Promise<AccountGrants> {
  const claims = (await context.claims?.(user)) ?? {}
  if (!isRecord(claims)) throw configError('claims must give an object')
  // It says how this login began, which the user's row cannot know.
  if (context.totp !== null && 'amr' in claims) throw collision('amr', 'is set by the totp option')
  if (context.namesMethods && 'amr' in claims) throw collision('amr', 'is set by routes.stepUp')
  return { scopes: scopesOf(user), roles: rolesOf(user), claims }
}
