import Fastify from 'fastify'
import accounts, { type LoginMethod, type Users } from 'fastify-gatehouse/accounts'
import passkeys, { type Passkey, type PasskeyCredentials } from 'fastify-gatehouse/passkeys'

declare const users: Users
const app = Fastify()
const rows = new Map<string, Passkey>()

const credentials: PasskeyCredentials = {
  find: (id) => rows.get(id),
  list: async (userId) => [...rows.values()].filter((row) => row.userId === userId),
  save: (passkey) => rows.set(passkey.id, passkey),
  remove: (id) => rows.delete(id)
}
app.register(passkeys, { prefix: '/auth', origin: 'https://app.example.com', name: 'My App', credentials })
// @ts-expect-error: it needs an origin
app.register(passkeys, { name: 'My App', credentials })

declare const driverRow: Omit<Passkey, 'userId' | 'counter' | 'createdAt'> & {
  userId: number
  counter: bigint
  createdAt: Date
}
credentials.find = async () => driverRow

const methods: LoginMethod[] = ['password', 'passkey', 'openid:google']
// @ts-expect-error: a provider has a name
methods.push('openid')
app.register(accounts, { users, allowLogin: async (_, method) => methods.includes(method), onReset: ({ id }) => id })
// @ts-expect-error: only true allows
app.register(accounts, { users, allowLogin: (user) => user.email })

app.post('/password', async (request) =>
  app.accounts.changePassword(await request.requireUser(), null, 'a first password', { token: request.token })
)
