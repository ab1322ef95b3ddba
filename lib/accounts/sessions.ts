import type { FastifyRequest } from 'fastify'
import type { User } from '../../types/user.js'
import { cached } from '../common/cached.js'
import type { Duration } from '../common/duration.js'
import { configError } from '../common/errors.js'
import { type Fields, isRecord, readBoolean, readFields } from '../common/options.js'
import { type Authentication, firstAuthentication, toHeaderValue } from '../guard/index.js'
import {
  type AccountGrants,
  collision,
  derivedNames,
  issuePair,
  type LoginOrigin,
  signAccessToken,
  type Token,
  type TokenPair,
  takeIssueTime
} from '../tokens/index.js'
import type { Context } from './context.js'
import { type CheckedLogin, checkLogin } from './credentials/login-check.js'
import type { Proof } from './credentials/proofs.js'
import { factorIdOf } from './totp/encryption.js'
import { returnOnFailure } from './totp/one-time-code.js'
import { assertMayLogIn, rolesOf, scopesOf, subjectOf } from './users/rows.js'

interface CommonOptions {
  /** The life of each access token. */
  lifespan?: Duration | undefined
  /** The life of the login, however it is prolonged. */
  refreshLifespan?: Duration | undefined
  /** More claims, which stay for the whole login. */
  claims?: object | undefined
  /** For a user with a second factor who did not come through `authenticate`: six digits, or a recovery code. */
  code?: string | number | null | undefined
}

/** The options of `login`. */
export interface LoginOptions extends CommonOptions {
  /** A short text for the list of logins, such as the `User-Agent`. */
  device?: string | null | undefined
}

/** The options of `tokenFor` and `headersFor`. */
export interface TokenForOptions extends CommonOptions {
  /** Also signs for a user who is not active or not confirmed. */
  skipUserCheck?: boolean | undefined
}

/** What a ready-made route adds to a login. For the app's own, the proof is found from the user. */
interface RouteLogin {
  readonly proof: Proof
  /** Whatever else may fail before the client has the pair. */
  prepareAnswer(pair: TokenPair): Promise<void>
}

interface FirstToken {
  readonly claims: object
  readonly options: Omit<AccountGrants, 'claims'>
  readonly origin: LoginOrigin
}

const COMMON_OPTIONS = ['lifespan', 'refreshLifespan', 'claims', 'code']

/** What a user's tokens should hold today. */
async function currentGrantsOf(context: Context, user: User): Promise<AccountGrants> {
  const claims = (await context.claims?.(user)) ?? {}
  if (!isRecord(claims)) throw configError('claims must give an object')
  // It says how this login began, which the user's row cannot know.
  if (context.totp !== null && 'amr' in claims) throw collision('amr', 'is set by the totp option')
  return { scopes: scopesOf(user), roles: rolesOf(user), claims }
}

/** Asked on each refresh and renewal. */
export async function reviewAccount(
  context: Context,
  token: Token
): Promise<AccountGrants & { factorId: string | null }> {
  const user = assertMayLogIn(await context.users.bySubject(token.subject))
  return { ...(await currentGrantsOf(context, user)), factorId: factorIdOf(user) }
}

/** Checks a login, and has `sign` make its tokens. That must call `spendCodes` before it hands them out. */
async function start<T>(
  context: Context,
  user: User,
  fields: Fields,
  proof: Proof | undefined,
  sign: (first: FirstToken, spendCodes: () => Promise<void>) => Promise<T>
): Promise<T> {
  const { claims: extra = {}, code, skipUserCheck: skips, ...passedOn } = fields
  const sub = subjectOf(user)
  const skipUserCheck = readBoolean(skips, 'skipUserCheck', false)
  if (!isRecord(extra)) throw configError('claims must be an object')
  // Before the check, so that a reset which the check does not see yet ends this login.
  const since = takeIssueTime()
  // A route that passes on a code which the client left out must not skip the factor by that.
  const evidence = { proof, code: 'code' in fields ? (code ?? null) : undefined, skipUserCheck }
  const earlierCode = proof === undefined ? context.proofs.codeOf(user) : proof.code

  const firstToken = async ({ methods, isNarrowed, factorId }: CheckedLogin): Promise<FirstToken> => {
    const { claims: computed, ...grants } = await currentGrantsOf(context, skipUserCheck ? user : assertMayLogIn(user))
    const derived = Object.fromEntries(Object.entries(computed).filter(([name]) => !Object.hasOwn(extra, name)))
    const claims = { ...(context.totp !== null && methods.length > 0 ? { amr: methods } : {}), ...derived, ...extra }
    if ('sub' in claims) throw collision('sub', "is set to the user's id")
    return {
      claims: { ...claims, sub },
      options: { ...passedOn, ...grants },
      origin: {
        since,
        derived: derivedNames(derived),
        fixed: isNarrowed || undefined,
        factor: factorId,
        authTime: proof?.authTime
      }
    }
  }

  return returnOnFailure(earlierCode, async () => {
    const checked = await checkLogin(context, user, evidence)
    return returnOnFailure(checked.code, async () =>
      sign(await firstToken(checked), async () => {
        await earlierCode?.spend()
        await checked.code?.spend()
      })
    )
  })
}

export async function login(
  context: Context,
  user: User,
  given?: LoginOptions,
  route?: RouteLogin
): Promise<TokenPair> {
  const fields = readFields(given, 'The options of login()', [...COMMON_OPTIONS, 'device'])
  return start(context, user, fields, route?.proof, ({ claims, options, origin }, spendCodes) =>
    issuePair(context.tokens, claims, options, origin, async (pair) => {
      await route?.prepareAnswer(pair)
      // Last of all, since a store that has gone down could not give a recovery code back.
      await spendCodes()
    })
  )
}

export async function tokenFor(context: Context, user: User, given?: TokenForOptions): Promise<string> {
  const fields = readFields(given, 'The options of tokenFor()', [...COMMON_OPTIONS, 'skipUserCheck'])
  return start(context, user, fields, undefined, async ({ claims, options, origin }, spendCodes) => {
    await spendCodes()
    return signAccessToken(context.tokens, claims, { ...options, renewable: true }, origin)
  })
}

export async function headersFor(
  context: Context,
  user: User,
  given?: TokenForOptions
): Promise<Record<string, string>> {
  const raw = await tokenFor(context, user, given)
  const { from, header, cookieName } = context.settings.lookup
  if (from.includes('cookie') && !from.includes('header')) return { cookie: `${cookieName}=${raw}` }
  return { [header.name]: toHeaderValue(header, raw) }
}

const usersByAuthentication = new WeakMap<Authentication, Promise<User>>()

export async function currentUser({ users, proofs }: Context, request: FastifyRequest): Promise<User | null> {
  const authentication = firstAuthentication(request)
  if (authentication === null) return null
  // A provider's subject 42 is not the app's user 42.
  const subject = authentication.verified.isOwnUser ? authentication.verified.subject : null
  return cached(usersByAuthentication, authentication, () =>
    users.bySubject(subject).then((found) => proofs.noteLoadedByToken(assertMayLogIn(found)))
  )
}
