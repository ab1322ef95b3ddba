import type { ReactNode } from 'react'
import { Link, Navigate, useLocation, useNavigate } from 'react-router'
import { auth, useUser } from '../api'
import { type Fields, Form, PasswordForm, UsernameField } from '../parts/form'
import { Card } from '../parts/section'
import type { Failure } from '../problems'
import { canUsePasskeys, logInWithPasskey } from './passkeys'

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
  const { from, ownerId }: { from?: string; ownerId?: number } = useLocation().state ?? {}
  const enter = (): unknown => from ?? navigate('/', { replace: true })

  async function logIn(fields: Fields): Promise<void> {
    await auth.login(fields).then(enter, (error: Failure) => {
      if (error.code !== 'GATEHOUSE_USER_INVALID') throw error
      return navigate('/check-mail', { state: { username: fields.username } })
    })
  }

  // A tab that was sent here goes back, also when the login was made in another. Not to a former user's page, though.
  if (user && from) return <Navigate to={(ownerId ?? user.id) === user.id ? from : '/'} replace />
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
