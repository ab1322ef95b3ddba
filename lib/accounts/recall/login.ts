// `login(user)` and `tokenFor(user)` are given no proof, so they look one up. Nothing else does.
import type { User } from '../../../types/user.js'
import type { Duration } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { type Fields, isRecord, readBoolean, readFields } from '../../common/options.js'
import { issuePair, signAccessToken, type TokenPair, takeIssueTime } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { type CheckedLogin, type CheckOptions, checkLogin } from '../credentials/login-check.js'
import { EMPTY_PROOF } from '../credentials/proof.js'
import { loadForLogin } from '../credentials/replacement.js'
import type { ActedUsers } from '../impersonation/acted-users.js'
import { type FirstToken, firstToken } from '../sessions.js'
import { returnOnFailure } from '../totp/one-time-code.js'
import { assertMayLogIn, rolesOf, scopesOf, subjectOf } from '../users/rows.js'
import type { ProofMemory } from './proof-memory.js'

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

/** What `app.accounts` works with. The ready-made routes pass their proofs on, and need no memory. */
export interface ApiContext extends Context {
  readonly proofs: ProofMemory
  readonly actedUsers: ActedUsers
}

const COMMON_OPTIONS = ['lifespan', 'refreshLifespan', 'claims', 'code']

export async function login(context: ApiContext, user: User, given?: LoginOptions): Promise<TokenPair> {
  const fields = readFields(given, 'The options of login()', [...COMMON_OPTIONS, 'device'])
  return checkAndSign(context, user, fields, ({ claims, grants, origin }, options, spendCodes) =>
    issuePair(context.tokens, claims, { ...options, ...grants }, origin, spendCodes)
  )
}

export async function tokenFor(context: ApiContext, user: User, given?: TokenForOptions): Promise<string> {
  const fields = readFields(given, 'The options of tokenFor()', [...COMMON_OPTIONS, 'skipUserCheck'])
  return checkAndSign(context, user, fields, async ({ claims, grants, origin }, options, spendCodes) => {
    await spendCodes()
    const { authTime, ...notes } = origin
    const dated = authTime === undefined ? claims : { ...claims, auth_time: authTime }
    return signAccessToken(context.tokens, dated, { ...options, ...grants, renewable: true }, notes)
  })
}

/** `sign` must call `spendCodes` before it hands the tokens out. */
async function checkAndSign<T>(
  context: ApiContext,
  user: User,
  fields: Fields,
  sign: (first: FirstToken, options: object, spendCodes: () => Promise<void>) => Promise<T>
): Promise<T> {
  const { claims = {}, code: givenCode, skipUserCheck: skips, ...options } = fields
  const subject = subjectOf(user)
  const skipUserCheck = readBoolean(skips, 'skipUserCheck', false)
  if (!isRecord(claims)) throw configError('claims must be an object')
  // A route that passes on a code which the client left out must not skip the factor by that.
  const code = 'code' in fields ? (givenCode ?? null) : undefined
  const earlierCode = context.proofs.codeOf(user)
  return returnOnFailure(earlierCode, async () => {
    // Before the check, so that a reset which the check does not see yet ends this login.
    const since = takeIssueTime()
    const checked = await checkRecalledProof(context, user, subject, { code, skipUserCheck })
    return returnOnFailure(checked.code, async () => {
      if (!skipUserCheck) assertMayLogIn(user)
      return sign(await firstToken(context, user, checked, since, claims), options, async () => {
        await earlierCode?.spend()
        await checked.code?.spend()
      })
    })
  })
}

/** A user that the app loaded by itself has shown nothing. Unless it asks for a code, the app answers for her. */
async function checkRecalledProof(
  context: ApiContext,
  user: User,
  subject: string,
  options: CheckOptions
): Promise<CheckedLogin> {
  if (options.code === undefined && !context.proofs.concerns(user)) return { methods: [] }
  const account = await loadForLogin(context, subject)
  const recalled = context.proofs.find(user, account?.stored ?? null)
  if (options.code === undefined && recalled === undefined) return { methods: [] }
  const checked = await checkLogin(context, account, recalled?.proof ?? EMPTY_PROOF, options)
  recalled?.countLogin()
  return { ...checked, isNarrowed: recalled?.isCopy === true && lacksGrants(user, account?.stored ?? user) }
}

function lacksGrants(copy: User, stored: User): boolean {
  const lacks = (read: typeof rolesOf): boolean => read(stored).some((name) => !read(copy).includes(name))
  return lacks(rolesOf) || lacks(scopesOf)
}
