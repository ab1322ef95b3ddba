import { confirmTotp, removeTotp, startTotp } from '../totp/enrolment.js'
import { replaceRecoveryCodes } from '../totp/recovery-codes.js'
import { answerLoginAfterChange, type RouteContext } from './replies.js'
import type { Serve } from './serve.js'

export function addTotpRoutes(serve: Serve, { routes }: RouteContext): void {
  serve('POST /totp', async ({ context, request, body }) => {
    const evidence = { password: body.current_password, code: body.code, token: request.token }
    return startTotp(context, await request.requireUser(), evidence)
  })

  serve('POST /totp/confirm', async ({ context, request, reply, body }) => {
    const confirmed = await confirmTotp(context, await request.requireUser(), body.code)
    return { recovery_codes: confirmed.recoveryCodes, ...(await answerLoginAfterChange(context, reply, confirmed)) }
  })

  serve('POST /totp/remove', async ({ context, request, body }) => {
    const evidence = { password: body.current_password, code: body.code, token: request.token }
    await removeTotp(context, await request.requireUser(), evidence)
  })

  if (!routes.recoveryCodes) return
  serve('POST /totp/recovery-codes', async ({ context, request, body }) => {
    const evidence = { password: body.current_password, code: body.code, token: request.token }
    return { recovery_codes: await replaceRecoveryCodes(context, await request.requireUser(), evidence) }
  })
}
