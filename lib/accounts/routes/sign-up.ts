import { confirmRegistration, resendConfirmation } from '../links/confirmation.js'
import { correctEmail } from '../links/correction.js'
import { signUp } from '../registration.js'
import type { RouteContext } from './replies.js'
import type { Serve } from './serve.js'

export function addSignUpRoutes(serve: Serve, { routes, mail }: RouteContext): void {
  if (routes.register) {
    serve('POST /register', async ({ context, body }) => {
      await signUp(context, body)
      return { message: mail === null ? 'If the address is new, you can log in now' : 'Check your mail to continue' }
    })
  }
  if (mail === null) return
  serve('POST /confirm', ({ context, body }) => {
    const { token, password }: { token: string; password?: string } = body
    return confirmRegistration(context, token, routes.confirmWithPassword ? { password } : undefined)
  })
  if (routes.resendConfirmation) {
    serve('POST /resend-confirmation', async ({ context, request, body }) => {
      context.backgroundMail.assertRoom()
      const send = (): Promise<void> => resendConfirmation(context, body.email)
      context.backgroundMail.addAfterAnswer(context.events, send, request.log, 'a confirmation mail')
      return { message: 'If the address is waiting to be confirmed, a link is on its way' }
    })
  }
  if (routes.correctEmail) {
    serve('POST /correct-email', async ({ context, request, body }) => {
      await correctEmail(context, body, request.ip)
      return { message: 'Check your mail to continue' }
    })
  }
}
