import { ask } from './dialog'
import { type Fields, PasswordForm } from './form'

/** Asks for the password, and for any code. Gives false if the user gives up. */
export function proveIdentity(send: (fields: Fields) => Promise<unknown>): Promise<boolean> {
  return ask('Show that it is you', (finish) => (
    <PasswordForm button="Continue" onSubmit={(fields) => send(fields).then(finish)}>
      <p>It has been a while since you logged in.</p>
    </PasswordForm>
  ))
}
