import { createClient } from 'fastify-gatehouse/client'
import { useSyncExternalStore } from 'react'
import { proveIdentity } from './parts/step-up'

export interface User {
  id: number
  username: string
}

export const auth = createClient<User>({
  prefix: '/api/auth',
  storage: localStorage,
  storageKey: 'movie-night',
  onStepUp: () => stepUp()
})

export const stepUp = (): Promise<boolean> => proveIdentity((fields) => auth.post('/step-up', fields))

/** Null when logged out, and undefined until the server has said. */
export const useUser = (): User | null | undefined => useSyncExternalStore(auth.subscribe, auth.user)

/** Calls the API as the user. It rejects as `auth.post` does, with the server's `code` and `statusCode`. */
export async function api<Answer>(method: string, path: string, body?: object): Promise<Answer> {
  const json = body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }
  // A change has no time limit, since it may wait for the user to step up.
  const signal = method === 'GET' ? AbortSignal.timeout(15_000) : null
  const response = await auth.fetch(`/api${path}`, { method, signal, ...json })
  if (response.ok) return response.status === 204 ? (undefined as Answer) : response.json()
  const refusal = await response.json().catch(() => null)
  throw Object.assign(new Error(refusal?.message), { code: refusal?.code, statusCode: response.status, response })
}
