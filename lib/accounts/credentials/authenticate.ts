import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import { assertClientWaits, ClientGoneError } from '../../common/request.js'
import { isCutOff, LOCAL_NAMESPACE, takeIssueTime } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { toAddress } from '../mail/address.js'
import { isLegacyHash, isReadableHash, needsRehash, opensHash } from '../passwords/passwords.js'
import { admit } from '../passwords/queue.js'
import { checkSecondFactor } from '../totp/check.js'
import { withUserLock } from '../users/lock.js'
import { isOverlong, isPrintable, tidyName } from '../users/names.js'
import { isConfirmed, passwordHashOf, subjectOf } from '../users/rows.js'
import { mayUsePassword } from './allowed-methods.js'
import { type Proven, passwordProof } from './proof.js'
import { admitProven, refusal } from './refusals.js'

export interface CodeOptions {
  /** For a user with a second factor: six digits, or a recovery code. */
  code?: string | number | null | undefined
}

export interface AuthenticateOptions extends CodeOptions {
  /** The client's address, for the throttle: `request.ip`. */
  ip?: string | undefined
}

/** A user, and the hash that a password matched. A shared row may have another by now. */
interface Match {
  readonly user: User
  readonly passwordHash: string
  readonly currentAt: number
  /** Loads the row anew, as it was found. */
  readonly findAgain: () => Promise<User | null>
}

const NOT_UPGRADED = 'Could not upgrade a password hash. The next login tries again'

/** The caller must spend the proof's `code`. */
export async function authenticate(
  context: Context,
  name: unknown,
  password: string,
  { ip, code }: AuthenticateOptions
): Promise<Proven> {
  const found = await matchPassword(context, name, password, ip)
  // Only now, so that a stranger learns nothing of the account's state.
  assertUsable(context, found)
  // Before a code is used up, since the client may not wait for the hash.
  const upgraded = await computeUpgrade(context, found, password)
  const match = await reloadIfRevoked(context, found)
  if (match.user !== found.user) assertUsable(context, match)
  assertClientWaits(context.request)
  const factor = await checkSecondFactor(context, match.user, code)
  const { user, passwordHash } = upgraded === null ? match : await storeUpgrade(context, match, password, upgraded)
  assertClientWaits(context.request)
  const proof = passwordProof(passwordHash, factor, match.findAgain)
  return { user, proof, currentAt: match.currentAt }
}

/** Checks a name and password within the throttle and the hash queue. It does not look at the account's state. */
export async function matchPassword(
  context: Context,
  name: unknown,
  password: unknown,
  ip: string | undefined
): Promise<Match> {
  // An object here could become a query operator in the app's database.
  if (typeof name !== 'string' || typeof password !== 'string' || isOverlong(name))
    throw refusal(context, null, 'login')
  let subject: string | null = null
  const findAgain = (): Promise<User | null> => findUser(context, name)
  const attempt = async (): Promise<Match | null> => {
    assertClientWaits(context.request)
    const currentAt = takeIssueTime()
    const user = await findAgain()
    subject = user === null ? null : subjectOf(user)
    const passwordHash = user === null ? null : passwordHashOf(user)
    if (user?.passwordHash && !isReadableHash(passwordHash)) {
      context.log.warn({ user: subject }, 'A password hash is damaged or of an unknown scheme, so it never matches')
    }
    // With no hash it does the same work, so the time does not tell whether the name exists.
    const isRight = await context.hasher.opens(password, passwordHash, context.request)
    if (!(isRight && user && passwordHash)) return null
    // Only now, so that no guess takes longer for it. A password that she may not use is a wrong one.
    return (await mayUsePassword(context, user)) ? { user, passwordHash, currentAt, findAgain } : null
  }
  const found = await admit(context, async () =>
    context.throttle.login(await throttledName(context, name), ip, attempt)
  )
  if (found === null) throw refusal(context, subject, 'login')
  return found
}

/** During the wait for the hash, the app may have taken a role away and called `revokeAll`. */
async function reloadIfRevoked(context: Context, match: Match): Promise<Match> {
  const currentAt = takeIssueTime()
  const cutoff = await context.tokens.revocations.cutoffOf(LOCAL_NAMESPACE, subjectOf(match.user))
  const user = isCutOff(match.currentAt, cutoff) ? await match.findAgain() : match.user
  // With another hash there, the proof fails at the login.
  return user !== null && passwordHashOf(user) === match.passwordHash ? { ...match, user, currentAt } : match
}

/** A user's name and address count as one, or each would be a set of guesses of its own. */
async function throttledName(context: Context, typed: string): Promise<string> {
  if (context.loginWith !== 'either' || toAddress(typed) === null) return typed
  return String((await findUser(context, typed))?.username || typed)
}

async function findUser(context: Context, typed: string): Promise<User | null> {
  if (context.loginWith === 'username') return findByName(context, typed)
  const address = toAddress(typed)
  const addressed = address === null ? null : await context.users.byEmail(address)
  // Anyone can sign up with any address, so an unconfirmed one must not hide a user who has it as a name.
  if (context.loginWith === 'email' || (addressed !== null && isConfirmed(addressed))) return addressed
  return (await findByName(context, typed)) ?? addressed
}

async function findByName({ users }: Context, typed: string): Promise<User | null> {
  const name = tidyName(typed)
  if (name === '' || !isPrintable(name)) return null
  // An imported name may be stored just as it is typed.
  return (await users.byName(name)) ?? (name !== typed && isPrintable(typed) ? users.byName(typed) : null)
}

function assertUsable(context: Context, { user, passwordHash }: Match): void {
  admitProven(context, user)
  assertHashAccepted(context, passwordHash)
}

export function assertHashAccepted({ legacyHashes }: Context, passwordHash: string): void {
  if (legacyHashes === 'refuse' && isLegacyHash(passwordHash)) {
    throw new GatehouseError('GATEHOUSE_LEGACY_HASH', "The password's hash is outdated, and legacyHashes is 'refuse'")
  }
}

/** The hash that is to replace an outdated one, if any. */
async function computeUpgrade(context: Context, match: Match, password: string): Promise<string | null> {
  const { users, hasher, legacyHashes, request, log } = context
  if (!hasher.isBuiltIn || legacyHashes === 'accept' || !users.has('update') || !needsRehash(match.passwordHash))
    return null
  try {
    return await hasher.hash(password, request)
  } catch (err) {
    if (!(err instanceof ClientGoneError)) log.warn({ err }, NOT_UPGRADED)
    return null
  }
}

async function storeUpgrade(context: Context, match: Match, password: string, upgraded: string): Promise<Match> {
  const { users, store, log } = context
  const subject = subjectOf(match.user)
  try {
    const user = await withUserLock(store, subject, async () => {
      const stored = await users.bySubject(subject)
      if (passwordHashOf(stored) !== match.passwordHash) return stored
      await users.update(stored, { passwordHash: upgraded })
      return users.bySubject(subject)
    })
    // If another hash is there, a login has upgraded it meanwhile; or a reset has finished, and the proof fails.
    const passwordHash = passwordHashOf(user)
    // Outside the lock, which a wait for the hash could outlast.
    const matches = passwordHash === upgraded || (await opensHash(password, passwordHash, undefined))
    return matches && passwordHash ? { ...match, user, passwordHash } : match
  } catch (err) {
    log.warn({ err }, NOT_UPGRADED)
    return match
  }
}
