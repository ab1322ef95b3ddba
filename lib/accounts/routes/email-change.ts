import { confirmEmailChange, startEmailChange } from '../links/email-change.js'
import type { Serve } from './serve.js'

export function addEmailChangeRoutes(serve: Serve): void {
  serve('POST /change-email', async ({ context, request, body }) => {
    const { email, current_password: password, code } = body
    await startEmailChange(context, await request.requireUser(), { password, code }, email)
    return { message: 'If the address is free, a link is on its way to it' }
  })

  serve('POST /confirm-email', ({ context, body }) => confirmEmailChange(context, body.token))
}
