import type { ReactNode } from 'react'
import { api, auth } from '../api'
import { Button } from '../parts/button'
import { List, useGet } from '../parts/data'
import { describeDevice, describeTime } from '../parts/describe'
import { confirm } from '../parts/dialog'
import { Form } from '../parts/form'
import { Section } from '../parts/section'

interface Passkey {
  id: string
  name: string | null
  created_at: string
}

/** An insecure page has no such class, and an IP address can have no passkeys. */
export const canUsePasskeys =
  globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON !== undefined && !/^[\d.]+$|:/.test(location.hostname)

async function add(): Promise<void> {
  const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(await auth.post('/passkeys/options'))
  const credential = (await navigator.credentials.create({ publicKey })) as PublicKeyCredential
  await auth.post('/passkeys', { ...credential.toJSON(), name: describeDevice(navigator.userAgent) })
}

export async function logInWithPasskey(): Promise<void> {
  const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(await auth.post('/passkeys/login/options'))
  await auth.post('/passkeys/login', await navigator.credentials.get({ publicKey }))
}

async function remove({ id, name }: Passkey): Promise<void> {
  const detail = `The passkey from ${name ?? 'that device'} will no longer log you in. Your password still will.`
  if (await confirm('Remove this passkey?', detail, 'Remove the passkey')) await api('DELETE', `/auth/passkeys/${id}`)
}

const WORDS = {
  NotAllowedError: 'No passkey was made. Try again, and follow the steps on your device.',
  InvalidStateError: 'This device has a passkey for you already, so you can log in with that.',
  GATEHOUSE_CREDENTIALS_INVALID: 'The passkey was not accepted. Try again.',
  GATEHOUSE_TOO_MANY_KEYS: 'You have too many passkeys. Remove one first.',
  404: 'It had been removed already.'
}

export function Passkeys(): ReactNode {
  return (
    <Section isMain title="Passkeys">
      <List of={useGet<Passkey[]>('/auth/passkeys')} empty="With a passkey, your fingerprint, face or PIN logs you in.">
        {(passkey) => (
          <li key={passkey.id}>
            <div>
              <strong>{passkey.name ?? 'Passkey'}</strong>
              <small>Added {describeTime(passkey.created_at)}</small>
            </div>
            <Button
              name={`Remove the passkey ${passkey.name ?? ''}, added ${describeTime(passkey.created_at)}`}
              words={WORDS}
              onPress={() => remove(passkey)}
            >
              Remove
            </Button>
          </li>
        )}
      </List>
      {canUsePasskeys ? (
        <Form button="Add a passkey" words={WORDS} onSubmit={add} />
      ) : (
        <small>To add one, open Movie Night over https or at localhost, in an up-to-date browser.</small>
      )}
    </Section>
  )
}
