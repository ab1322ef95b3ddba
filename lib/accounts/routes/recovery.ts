import { resetPassword } from '../links/links.js'
import { sendResetEmail } from '../mail/send.js'
import type { Serve } from './serve.js'

export function addRecoveryRoutes(serve: Serve): void {
  serve('POST /forgot-password', async ({ context, request, body }) => {
    context.backgroundMail.assertRoom()
    const send = (): Promise<void> => sendResetEmail(context, body.email)
    context.backgroundMail.addAfterAnswer(context.events, send, request.log, 'a reset mail')
    return { message: 'If the address has an account, a link is on its way' }
  })

  serve('POST /reset-password', async ({ context, request, body }) => {
    const user = await resetPassword(context, body.token, body.password)
    // Whoever forgot a password has often just used up their attempts. The reset stands even if this fails.
    const names = [user.username, user.email].flatMap((name) => (name ? String(name) : []))
    await Promise.allSettled(names.map((name) => context.throttle.forgive(name, request.ip)))
  })
}
