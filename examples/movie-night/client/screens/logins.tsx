import type { ReactNode } from 'react'
import { api, stepUp } from '../api'
import { Button } from '../parts/button'
import { List, useGet } from '../parts/data'
import { describeDevice, describeTime } from '../parts/describe'
import { Section } from '../parts/section'
import type { Failure } from '../problems'

interface Login {
  id: string
  started_at: string
  refreshed_at: string
  device: string | null
  current: boolean
}

async function end(login: Login): Promise<void> {
  const send = (): Promise<unknown> => api('DELETE', `/auth/logins/${encodeURIComponent(login.id)}`)
  await send()
    // Only a recent login may end another. This route says so with a 403, for which `auth` does not step up by itself.
    .catch(async (error: Failure) => (error.statusCode === 403 ? (await stepUp()) && send() : Promise.reject(error)))
    // It has ended already.
    .catch((error: Failure) => error.statusCode === 404 || Promise.reject(error))
}

export function Logins(): ReactNode {
  return (
    <Section title="Where you are logged in">
      <List of={useGet<Login[]>('/auth/logins')}>
        {(login) => (
          <li key={login.id}>
            <div>
              <strong>{describeDevice(login.device)}</strong>
              <small>Since {describeTime(login.started_at)}</small>
              <small>Active {describeTime(login.refreshed_at)}</small>
            </div>
            {login.current ? (
              <span className="badge">This device</span>
            ) : (
              <Button
                name={`End the login of ${describeDevice(login.device)}, since ${describeTime(login.started_at)}`}
                failure="The login was not ended"
                onPress={() => end(login)}
              >
                End
              </Button>
            )}
          </li>
        )}
      </List>
    </Section>
  )
}
