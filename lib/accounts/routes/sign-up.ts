import { confirmRegistration } from '../links/confirmation.js'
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
}
