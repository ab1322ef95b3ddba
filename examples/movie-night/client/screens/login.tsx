import { type ReactNode, useState } from 'react'
import { Link, Navigate, useLocation, useNavigate } from 'react-router'
import { auth, useUser } from '../api'
import { type Fields, Form, PasswordForm, UsernameField } from '../parts/form'
import { Card } from '../parts/section'
import type { Failure } from '../problems'
import { canUsePasskeys, logInWithPasskey } from './passkeys'
import { Unconfirmed } from './register'

const PASSWORD_WORDS = {
  GATEHOUSE_CREDENTIALS_INVALID: 'The name or the password is wrong. Try again, or reset your password.',
  insteadOfWaiting: ', or reset your password'
}

const PASSKEY_WORDS = {
  NotAllowedError: 'No passkey was used. Try again, or log in with your password and add one under Security.',
  GATEHOUSE_CREDENTIALS_INVALID: 'That passkey was not accepted. Log in with your password, and add it again.'
}

export function Login(): ReactNode {
  const user = useUser()
  const navigate = useNavigate()
  const from: string | undefined = useLocation().state?.from
  const [unconfirmed, setUnconfirmed] = useState<Fields>()
  const enter = (): unknown => from ?? navigate('/', { replace: true })

  async function logIn(fields: Fields): Promise<void> {
    await auth.login(fields).then(enter, (error: Failure) => {
      if (error.code !== 'GATEHOUSE_USER_INVALID') throw error
      setUnconfirmed(fields)
    })
  }

  // A tab that was sent here goes back, also when the login was made in another.
  if (user && from) return <Navigate to={from} replace />
  if (unconfirmed) return <Unconfirmed account={unconfirmed} onLeave={() => setUnconfirmed(undefined)} />
  return (
    <Card title="Log in">
      {user && (
        <p>
          <Link to="/">Go on as {user.username}</Link>, or log in as someone else.
        </p>
      )}
      <PasswordForm button="Log in" words={PASSWORD_WORDS} onSubmit={logIn}>
        <UsernameField />
      </PasswordForm>
      {canUsePasskeys && (
        <Form
          look="stacked quiet"
          button="Use a passkey"
          words={PASSKEY_WORDS}
          onSubmit={() => logInWithPasskey().then(enter)}
        />
      )}
      <footer>
        <Link to="/register">Create an account</Link>
        <Link to="/forgot-password">Forgot your password?</Link>
      </footer>
    </Card>
  )
}
