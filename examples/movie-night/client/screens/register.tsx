import { type ReactNode, useState } from 'react'
import { Link } from 'react-router'
import { auth } from '../api'
import { EmailField, type Fields, Form, NewPasswordField, UsernameField } from '../parts/form'
import { Card } from '../parts/section'
import type { Failure } from '../problems'

const WORDS = {
  GATEHOUSE_USER_EXISTS: 'That name is taken. Choose another, or log in if it is yours, even if no mail has come.'
}

export function Register(): ReactNode {
  const [account, setAccount] = useState<Fields>()
  if (account) return <Unconfirmed account={account} />
  return (
    <Card title="Create an account">
      <Form
        button="Register"
        words={WORDS}
        onSubmit={(fields) => auth.post('/register', fields).then(() => setAccount(fields))}
      >
        <UsernameField />
        <EmailField />
        <NewPasswordField />
      </Form>
      <footer>
        <Link to="/login">Go to the login</Link>
      </footer>
    </Card>
  )
}

/** After a sign-up, or a login that came too early. Her name and password let her correct the address. */
export function Unconfirmed({ account, onLeave }: { account: Fields; onLeave?(): void }): ReactNode {
  const [sentTo, setSentTo] = useState(account.email)
  async function send({ email }: Fields): Promise<void> {
    await auth.post('/correct-email', { ...account, email }).catch((error: Failure) => {
      // A sign-up with an address that is someone else's has made no account.
      if (error.code !== 'GATEHOUSE_CREDENTIALS_INVALID') throw error
      return auth.post('/register', { ...account, email })
    })
    setSentTo(email)
  }
  return (
    <Card title="Check your mail">
      <p>
        {sentTo ? 'We have sent a link to ' : 'Your address is not confirmed yet. We sent a link when you registered'}
        <strong>{sentTo}</strong>. Open it, and then you can log in.
      </p>
      <p>No mail, or the wrong address? Enter the right one.</p>
      <Form button="Send a new link" done="A new link is on its way." words={WORDS} onSubmit={send}>
        <EmailField given={account.email} />
      </Form>
      <footer>
        <Link to="/login" onClick={onLeave}>
          Go to the login
        </Link>
      </footer>
    </Card>
  )
}
