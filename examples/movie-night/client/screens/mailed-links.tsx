import { type ReactNode, useEffect, useState } from 'react'
import { useSearchParams } from 'react-router'
import { api, auth } from '../api'
import { EmailField, Form, NewPasswordField } from '../parts/form'
import { Card, toLogin } from '../parts/section'
import type { Failure } from '../problems'

function NewLink({ route, title, children }: { route: string; title: string; children: ReactNode }): ReactNode {
  return (
    <Card title={title}>
      <p>{children}</p>
      <Form
        button="Send me a link"
        done="If an account with that address needs one, a link is on its way."
        onSubmit={(fields) => auth.post(route, fields)}
      >
        <EmailField />
      </Form>
      {toLogin}
    </Card>
  )
}

const INCOMPLETE = 'This link is incomplete'
const DEAD_LINKS: Record<string, string> = {
  GATEHOUSE_TOKEN_EXPIRED: 'This link has expired',
  GATEHOUSE_TOKEN_REVOKED: 'This link has been used or replaced',
  GATEHOUSE_USER_MISSING: 'This link’s account is gone'
}

interface LinkPageProps {
  route: string
  /** Says at once that the link is dead, before she fills in a form for nothing. */
  checkPath?: string
  newLinkRoute: string
  title: string
  button: string
  done: string
  advice: string
  children?: ReactNode
}

/** The token waits for the button, so that a mail scanner cannot use it up. */
function LinkPage(props: LinkPageProps): ReactNode {
  const { route, checkPath, newLinkRoute, title, button, done, advice, children } = props
  const token = useSearchParams()[0].get('token') ?? ''
  const [isDone, setDone] = useState(false)
  const [fault, setFault] = useState(/\..+\./.test(token) ? null : INCOMPLETE)
  useEffect(() => {
    if (!checkPath) return
    api<{ code: string | null }>('POST', checkPath, { token })
      .then(({ code }) => code && setFault(DEAD_LINKS[code] ?? INCOMPLETE))
      // The form will say so, if the trouble lasts.
      .catch(() => {})
  }, [checkPath, token])
  async function submit(fields: object): Promise<void> {
    try {
      await auth.post(route, { ...fields, token })
      setDone(true)
    } catch (error) {
      const { statusCode, code = '' } = error as Failure
      if (statusCode !== 401) throw error
      setFault(DEAD_LINKS[code] ?? INCOMPLETE)
    }
  }
  if (fault && !isDone) {
    return (
      <NewLink route={newLinkRoute} title={fault}>
        {advice}
      </NewLink>
    )
  }
  return (
    <Card title={isDone ? done : title}>
      {!isDone && (
        <Form button={button} onSubmit={submit}>
          {children}
        </Form>
      )}
      {toLogin}
    </Card>
  )
}

export const Confirm = (): ReactNode => (
  <LinkPage
    route="/confirm"
    newLinkRoute="/resend-confirmation"
    title="Confirm your address"
    button="Confirm"
    done="Your address is confirmed"
    advice="If you have confirmed your address already, just log in. Otherwise, get a new link."
  />
)

export const ResetPassword = (): ReactNode => (
  <LinkPage
    route="/reset-password"
    checkPath="/auth/reset-link"
    newLinkRoute="/forgot-password"
    title="Choose a new password"
    button="Save"
    done="Your password is changed"
    advice="To choose a new password, get a new link. Each works once, for an hour."
  >
    <NewPasswordField />
  </LinkPage>
)

export const ForgotPassword = (): ReactNode => (
  <NewLink route="/forgot-password" title="Reset your password">
    We will mail you a link to choose a new one.
  </NewLink>
)
