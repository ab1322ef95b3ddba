import type { FastifyRequest } from 'fastify'
import { GatehouseError } from '../../common/errors.js'
import { clearCookies, firstAuthentication, stopSliding } from '../../guard/index.js'
import { type Credential, endLogin, listLogins, unixSeconds } from '../../tokens/index.js'
import type { RouteContext } from './replies.js'
import type { Serve } from './serve.js'

const RECENT_SECONDS = 15 * 60

export function addLoginListRoutes(serve: Serve, { tokens, settings, routes }: RouteContext): void {
  serve('GET /logins', async ({ request }) => {
    const { subject, verified } = await callerOf(request)
    return (await listLogins(tokens, subject)).map(({ id, startedAt, refreshedAt, expiresAt, device }) => ({
      id,
      started_at: startedAt.toISOString(),
      refreshed_at: refreshedAt.toISOString(),
      expires_at: expiresAt.toISOString(),
      device,
      current: id === verified.loginId
    }))
  })

  serve('DELETE /logins/:id', async ({ request, reply }) => {
    const { subject, verified } = await callerOf(request)
    const { id } = request.params as { id: string }
    if (id === verified.loginId) {
      await tokens.revocations.revoke(verified)
      stopSliding(request)
      if (routes.cookies || firstAuthentication(request)?.location === 'cookie') clearCookies(settings.cookie, reply)
    } else {
      assertRecent(verified)
      const wasTheirs = await endLogin(tokens, subject, id)
      if (!wasTheirs) throw new GatehouseError('GATEHOUSE_NOT_FOUND', 'You have no such login')
    }
  })
}

async function callerOf(request: FastifyRequest): Promise<{ subject: string; verified: Credential }> {
  // It refuses a provider's token too, whose subject is not one of the app's.
  await request.requireUser()
  const verified = firstAuthentication(request)?.credential as Credential
  return { subject: verified.subject as string, verified }
}

/** Whoever steals an old login must not be able to throw the owner out of the others. */
function assertRecent({ claims: { auth_time: authTime } }: Credential): void {
  if (typeof authTime === 'number' && unixSeconds() - authTime <= RECENT_SECONDS) return
  throw new GatehouseError('GATEHOUSE_FORBIDDEN', 'Please log in again to end another login', {
    reasons: ['the login is at most 15 minutes old']
  })
}
