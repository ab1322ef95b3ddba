import type { ReactNode } from 'react'
import { Navigate, useLocation, useNavigate } from 'react-router'
import { auth, useUser } from '../api'
import { EmailField, type Fields, Form, PasswordField } from '../parts/form'
import { Card, toLogin } from '../parts/section'
import type { Failure } from '../problems'

async function correct(account: object): Promise<void> {
  await auth.post('/correct-email', account).catch((error: Failure) => {
    if (error.code !== 'GATEHOUSE_CREDENTIALS_INVALID') throw error
    // A sign-up with someone else's address has made no account. If this one is refused, the password was wrong.
    return auth.post('/register', account).catch((next: Failure) => {
      throw (next.statusCode ?? 500) < 429 ? error : next
    })
  })
}

/** After a sign-up, or a login that came too early. The name and address are in the history, and outlive a reload. */
export function CheckMail(): ReactNode {
  const navigate = useNavigate()
  const user = useUser()
  const { username, email }: Partial<Fields> = useLocation().state ?? {}
  if (!username || user?.username === username) return <Navigate to="/" replace />
  async function send(fields: Fields): Promise<void> {
    await correct({ ...fields, username })
    await navigate('.', { replace: true, state: { username, email: fields.email } })
  }
  return (
    <Card title="Check your mail">
      <p>
        {email ? 'We have sent a link to ' : 'Your address is not confirmed yet. We sent a link when you registered'}
        <strong>{email}</strong>. Open it, and then you can log in.
      </p>
      <p>No mail, or the wrong address? Enter the right one, and your password.</p>
      <Form look="stacked quiet" button="Send a new link" done="A new link is on its way." onSubmit={send}>
        <EmailField given={email} />
        <PasswordField />
      </Form>
      {toLogin}
    </Card>
  )
}
