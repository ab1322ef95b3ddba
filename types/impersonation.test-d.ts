import Fastify from 'fastify'
import 'fastify-gatehouse/accounts'
import { is } from './expect.js'

const app = Fastify()

app.post<{ Params: { id: string } }>('/', async (request) => {
  const user = await request.requireUser()
  const answer = await app.accounts.impersonate(request, user, { lifespan: '30m', allowRoles: ['member'] as const })
  is<string>()(answer.access_token)
  is<number>()(answer.expires_in)
  // @ts-expect-error it cannot be refreshed
  answer.refresh_token
  // @ts-expect-error the request comes first
  app.accounts.impersonate(user, request)
  // @ts-expect-error a list of roles
  app.accounts.impersonate(request, user, { allowRoles: 'member' })
})
