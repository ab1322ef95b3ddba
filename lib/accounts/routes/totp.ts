import type { FastifyRequest } from 'fastify'
import type { Evidence } from '../credentials/reauthenticate.js'
import { confirmTotp, removeTotp, startTotp } from '../totp/enrolment.js'
import { replaceRecoveryCodes } from '../totp/recovery-codes.js'
import { answerLoginAfterChange, type RouteContext } from './replies.js'
import type { Serve } from './serve.js'

export function addTotpRoutes(serve: Serve, { routes }: RouteContext): void {
  serve('POST /totp', async ({ context, request, body }) => {
    return startTotp(context, await request.requireUser(), evidenceOf(request, body))
  })

  serve('POST /totp/confirm', async ({ context, request, reply, body }) => {
    const confirmed = await confirmTotp(context, await request.requireUser(), body.code)
    return { recovery_codes: confirmed.recoveryCodes, ...(await answerLoginAfterChange(context, reply, confirmed)) }
  })

  serve('POST /totp/remove', async ({ context, request, body }) => {
    await removeTotp(context, await request.requireUser(), evidenceOf(request, body))
  })

  if (!routes.recoveryCodes) return
  serve('POST /totp/recovery-codes', async ({ context, request, body }) => {
    return {
      recovery_codes: await replaceRecoveryCodes(context, await request.requireUser(), evidenceOf(request, body))
    }
  })
}

function evidenceOf({ token }: FastifyRequest, body: { current_password?: unknown; code?: unknown }): Evidence {
  return { password: body.current_password, code: body.code, token }
}
