import { confirmTotp, removeTotp, startTotp } from '../totp/enrolment.js'
import { answerLoginAfterChange } from './replies.js'
import type { Serve } from './serve.js'

export function addTotpRoutes(serve: Serve): void {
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
}
