import { type ClientError, type ClientUser, createClient } from 'fastify-gatehouse/client'
import { is } from './expect.js'

declare function useSyncExternalStore<Value>(
  subscribe: (onChange: () => void) => () => void,
  read: () => Value,
  readOnServer: () => Value
): Value

const auth = createClient({ prefix: '/auth', fetch, onStepUp: async (refusal) => refusal.ok })
is<ClientUser | null | undefined>()(useSyncExternalStore(auth.subscribe, auth.user, auth.user))
is<{ id: number } | null | undefined>()(createClient<{ id: number }>().user())
is<Promise<unknown>>()(auth.post('/step-up', { password: 'a password' }))
is<Promise<{ uri: string }>>()(auth.post<{ uri: string }>('/totp'))
auth.login({ username: 'ada' }).catch((error: ClientError) => is<string | undefined>()(error.code))
auth.fetch satisfies typeof fetch

// @ts-expect-error: the storage itself, not its name
createClient({ storage: 'localStorage' })
