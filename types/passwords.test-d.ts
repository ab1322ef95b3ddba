import Fastify from 'fastify'
import { hashPassword, type User, verifyPassword } from 'fastify-gatehouse/accounts'
import { is } from './expect.js'

const app = Fastify({ http2: true })

is<Promise<string>[]>()(['a password'].map(hashPassword))

app.post<{ Body: { password: string } }>('/', async (request) => {
  const { password } = request.body
  is<User>()(await app.accounts.forRequest(request).authenticate('ada', password))
  is<boolean>()(await verifyPassword(password, await hashPassword(password, { request }), { request }))
  // @ts-expect-error Node's own request is not Fastify's
  app.accounts.forRequest(request.raw)
})

is<number>()(await app.accounts.redeemToken('token', 'gift', async () => 1))
is<User>()(await app.accounts.redeemToken('token', 'gift'))
export const doubleForTests: Pick<typeof app.accounts, 'redeemToken'> = {
  redeemToken: async () => ({ id: 1, passwordHash: null })
}
