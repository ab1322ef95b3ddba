import type { FastifyRequest } from 'fastify'
import type { User } from '../../../types/user.js'
import { challengeHeaders } from '../../common/challenge.js'
import { GatehouseError } from '../../common/errors.js'
import { firstAuthentication } from '../../guard/index.js'
import { testFresh } from '../../rules/leaves/login.js'
import { type Credential, loginEndOf } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { forbid } from '../impersonation/refusals.js'
import { hasShownCode } from '../totp/check.js'
import { demandedFactorOf } from '../totp/encryption.js'
import { assertAllowed } from './allowed-methods.js'

const RECENT_SECONDS = 5 * 60

/** A pair's access token or one from `tokenFor`, with all that its account has. */
export function isOwnFullLogin({ tokens }: Context, caller: Credential): boolean {
  const hasActor = (caller.claims.act ?? null) !== null
  return loginEndOf(caller) !== null && !hasActor && !tokens.reissuer.limitsTenants(caller)
}

/** Refuses with 403 what is no full login in person, and with 401 `STEP_UP_REQUIRED` one that a new login would mend. */
export async function assertRecentLogin(context: Context, caller: Credential, user: User): Promise<void> {
  if (!isOwnFullLogin(context, caller)) {
    throw forbid(context, caller.owner, 'This needs a full login of your own', 'a full login, in person')
  }
  const method = caller.metadata?.method ?? 'password'
  // The claim `fresh` of another library's token does not say for how long.
  const isRecent = caller.claims.auth_time !== undefined && testFresh(RECENT_SECONDS, caller) === 'pass'
  if (!isRecent) throw askForLogin(context, caller, 'the login is at most 5 minutes old')
  const hasPassedFactor = method === 'passkey' || hasShownCode(caller.claims)
  if (!hasPassedFactor && demandedFactorOf(context.totp, user) !== null) {
    throw askForLogin(context, caller, 'the login passed the second factor')
  }
  await assertAllowed(context, user, method)
}

/** The user and the token of a request to a `guarded` route, if that is a recent login. */
export async function requireRecentLogin(
  context: Context,
  request: FastifyRequest
): Promise<{ user: User; caller: Credential }> {
  const user = await request.requireUser()
  const caller = firstAuthentication(request)?.credential as Credential
  await assertRecentLogin(context, caller, user)
  return { user, caller }
}

/** RFC 9470 */
function askForLogin({ events }: Context, caller: Credential, reason: string): GatehouseError {
  const [code, reasons] = ['GATEHOUSE_STEP_UP_REQUIRED', [reason]] as const
  events.emit('access.refused', caller.owner, { code, reasons, reportOnly: false })
  const headers = challengeHeaders({ error: 'insufficient_user_authentication', max_age: String(RECENT_SECONDS) })
  return new GatehouseError(code, `Please log in again. Not met: ${reason}`, { reasons, headers })
}
