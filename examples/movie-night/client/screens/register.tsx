import type { ReactNode } from 'react'
import { useNavigate } from 'react-router'
import { auth } from '../api'
import { EmailField, type Fields, Form, NewPasswordField, UsernameField } from '../parts/form'
import { Card, toLogin } from '../parts/section'

const WORDS = {
  GATEHOUSE_USER_EXISTS: 'That name is taken. Choose another, or log in if it is yours, even if no mail has come.'
}

export function Register(): ReactNode {
  const navigate = useNavigate()
  async function register({ username, email, password }: Fields): Promise<void> {
    await auth.post('/register', { username, email, password })
    await navigate('/check-mail', { replace: true, state: { username, email } })
  }
  return (
    <Card title="Create an account">
      <Form button="Register" words={WORDS} onSubmit={register}>
        <UsernameField />
        <EmailField />
        <NewPasswordField />
      </Form>
      {toLogin}
    </Card>
  )
}
