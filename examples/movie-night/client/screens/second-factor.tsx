import type { ReactNode } from 'react'
import { renderSVG } from 'uqr'
import { auth } from '../api'
import { Button } from '../parts/button'
import { Status, useGet } from '../parts/data'
import { ask } from '../parts/dialog'
import { CodeField, Form, PasswordField } from '../parts/form'
import { Section } from '../parts/section'

interface Enrolment {
  secret: string
  uri: string
}

interface Codes {
  recovery_codes: string[]
}

const password = <PasswordField name="current_password" />

function setUp(): void {
  let enrolment: Enrolment
  async function start(fields: object): Promise<void> {
    enrolment = await auth.post<Enrolment>('/totp', fields)
  }
  void ask('Set up a second factor', (finish) => (
    <Form button="Continue" onSubmit={(fields) => start(fields).then(finish)}>
      {password}
    </Form>
  )).then((isFinished) => isFinished && scan(enrolment))
}

function scan({ secret, uri }: Enrolment): void {
  const image = `data:image/svg+xml,${encodeURIComponent(renderSVG(uri, { border: 4 }))}`
  const words = {
    GATEHOUSE_CODE_INVALID: 'That code is wrong. Try the next one. After 15 minutes, cancel and start again.'
  }
  void ask('Scan this with your authenticator app', (finish) => (
    <>
      <img className="qr" alt="QR code" src={image} />
      <small>
        Or <a href={uri}>open the app on this device</a>, or type in this key:
      </small>
      <pre className="codes">{secret.replace(/.{4}(?=.)/g, '$& ')}</pre>
      <Form button="Turn on" words={words} onSubmit={(fields) => getCodes('/totp/confirm', fields, finish)}>
        <CodeField label="Code from your app" inputMode="numeric" />
      </Form>
    </>
  ))
}

function replaceCodes(): void {
  void ask('Make new recovery codes', (finish) => (
    <Form button="Make new codes" onSubmit={(fields) => getCodes('/totp/recovery-codes', fields, finish)}>
      <p>Your old codes will stop working.</p>
      {password}
      <CodeField />
    </Form>
  ))
}

/** The codes are given only once, so their dialog cannot be cancelled, and the browser warns before it is left. */
async function getCodes(route: string, fields: object, finishAsking: () => void): Promise<void> {
  const codes = (await auth.post<Codes>(route, fields)).recovery_codes.join('\n')
  finishAsking()
  const warn = (event: Event): void => event.preventDefault()
  const byHand = 'Your browser does not allow that. Select the codes, and copy them by hand.'
  const content = (finish: () => void): ReactNode => (
    <>
      <p>Each logs you in once if you lose your app. You will not see them again, so keep them somewhere safe now.</p>
      <pre className="codes">{codes}</pre>
      <Form
        look="stacked quiet"
        button="Copy the codes"
        done="They are copied."
        words={{ TypeError: byHand, NotAllowedError: byHand }}
        onSubmit={() => navigator.clipboard.writeText(codes)}
      />
      <Form button="I have saved them" onSubmit={finish} />
    </>
  )
  addEventListener('beforeunload', warn)
  void ask('Save your recovery codes', content, { cancel: null }).then(() => removeEventListener('beforeunload', warn))
}

function turnOff(): void {
  void ask('Turn off the second factor', (finish) => (
    <Form button="Turn it off" onSubmit={(fields) => auth.post('/totp/remove', fields).then(finish)}>
      {password}
      <CodeField />
    </Form>
  ))
}

export function SecondFactor(): ReactNode {
  const status = useGet<{ isOn: boolean }>('/second-factor')
  const isOn = status.data?.isOn
  return (
    <Section title="Second factor">
      <Status of={status} />
      {status.data && (
        <div className="panel">
          <p>
            {isOn
              ? 'It is on. After your password, each login asks for a code from your app.'
              : 'With a code from an authenticator app, your password alone is no longer enough to log in.'}
          </p>
          <Button onPress={isOn ? replaceCodes : setUp}>
            {isOn ? 'New recovery codes' : 'Set up a second factor'}
          </Button>
          {isOn && <Button onPress={turnOff}>Turn off the second factor</Button>}
        </div>
      )}
    </Section>
  )
}
