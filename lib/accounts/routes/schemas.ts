import { s } from '../../schema/s.js'
import { readAddress, readNewAddress } from '../mail/address.js'
import { LONGEST_NAME, readNewName } from '../users/names.js'
import type { RouteContext } from './replies.js'

const required = { nullable: false } as const

// A password's bounds are checked where it is set, and give PASSWORD_WEAK.
const password = s.string(required)
const mailedToken = s.string({ ...required, trim: true, description: 'The token from the link in the mail' })

const address = { ...required, examples: ['name@example.com'] }
const newEmail = s.string({ ...address, callback: readNewAddress })
const newName = s.string({ ...required, maxLength: LONGEST_NAME, callback: readNewName })
export const code = s.anyOf([s.string(), s.int()], {
  description: 'Six digits from the authenticator app, or a recovery code'
})

const tokenFields = {
  refresh_token: s.string(),
  access_token: s.string(),
  token: s.string({ description: 'Either kind of token. A body that is only a token is read as this field' })
}

const bodies = {
  register: s.object({ username: newName, email: newEmail, password }),
  token: s.object({ token: mailedToken }),
  tokenAndPassword: s.object({ token: mailedToken, password }),
  tokens: s.object(tokenFields),
  refresh: s.object({
    ...tokenFields,
    retry_key: s.string({
      minLength: 16,
      maxLength: 128,
      description: 'Random text that is new for each refresh. With it, one whose answer was lost can be repeated'
    })
  }),
  address: s.object({ email: s.string({ ...address, callback: readAddress }) }),
  correction: s.object({
    username: s.string({ ...required, maxLength: LONGEST_NAME, description: 'The name or address that would log in' }),
    password,
    email: newEmail
  })
}

const recoveryCodes = s.array(s.string(required), required)
const pair = {
  access_token: s.string(required),
  refresh_token: s.string(required),
  token_type: s.string(required),
  expires_in: s.int(required)
}
const time = s.string({ ...required, examples: ['2030-01-31T12:00:00.000Z'] })

export const answers = {
  tokens: s.partial(s.object(pair, { description: 'The tokens. With cookies they are set there, and left out here' })),
  enrolment: s.object(
    { secret: s.string(required), uri: s.string(required) },
    { description: 'What the authenticator app needs' }
  ),
  recoveryCodes: s.partial(
    s.object(
      { recovery_codes: recoveryCodes, ...pair },
      { description: 'The recovery codes, which are shown only once, and the tokens of a new login' }
    )
  ),
  newCodes: s.object(
    { recovery_codes: recoveryCodes },
    { description: 'The recovery codes, which are shown only once' }
  ),
  logins: s.array(
    s.object({
      id: s.string(required),
      started_at: time,
      refreshed_at: time,
      expires_at: time,
      device: s.string(),
      current: s.bool(required)
    }),
    { ...required, description: 'The live logins, newest first' }
  ),
  me: s.object(
    {
      id: s.anyOf([s.int(), s.string()], required),
      username: s.string(),
      email: s.string(),
      roles: s.array(s.string())
    },
    { description: 'The logged-in user' }
  )
}

const accepted = s.object({ message: s.string(required) }, { description: 'The same answer for every address' })
const ACCEPTED = { status: 202, schema: accepted }
export const DONE = { status: 204, schema: { type: 'null', description: 'Done' } }
export const REDIRECT = { status: 303, schema: { type: 'null', description: 'A redirect' } }
export const ok = (schema: object): Answer => ({ status: 200, schema })

export interface Answer {
  readonly status: number
  readonly schema: object
}

export interface Operation {
  readonly needsLogin: boolean
  readonly summary: string
  readonly body: object | undefined
  readonly querystring?: object
  readonly answer: Answer
  /** The field of the body that a user without a password leaves out. */
  readonly passwordField?: string
  /** Keeps it out of OpenAPI. */
  readonly hide?: true
}

/** An operation that needs no token, also under `defaultGuard`. */
export function forAnyone<Body extends object | undefined>(summary: string, body: Body, answer: Answer) {
  return { needsLogin: false, summary, body, answer }
}

/** An operation that needs a token, and refuses an impersonation. */
export const guarded: typeof forAnyone = (...parts) => ({ ...forAnyone(...parts), needsLogin: true })

/** A guarded operation at which the user proves herself again. */
function proving<Body extends object>(summary: string, body: Body, answer: Answer, passwordField = 'current_password') {
  return { ...guarded(summary, body, answer), passwordField }
}

/** For a client that is generated from OpenAPI, and so cannot leave the field out. */
export function describeEmptyPassword({ body, passwordField }: Operation): void {
  if (passwordField === undefined) return
  const { properties } = body as { properties: Record<string, object> }
  properties[passwordField] = s.string({ ...required, description: 'A user without a password sends an empty string' })
}

export type Operations = ReturnType<typeof describeOperations>

/** Every ready-made route as OpenAPI shows it, whether or not the options switch it on. */
export function describeOperations({ loginWith, totp, routes }: RouteContext) {
  const takesEmail = loginWith !== 'username'
  const name = s.string({ maxLength: LONGEST_NAME, nullable: takesEmail })
  const fields = { username: name, ...(takesEmail && { email: name }), password, ...(totp && { code }) }
  // Typed as if every field were there: one that the options leave out is undefined.
  const login = s.object(fields as Required<typeof fields>)
  // Each app has its own of these, since `describeEmptyPassword` changes them.
  const asking = {
    confirm: s.object({ token: mailedToken, password }),
    changePassword: s.object({ current_password: password, password, code }),
    changeEmail: s.object({ current_password: password, email: newEmail, code }),
    stepUp: s.object({ password, code }),
    passwordAndCode: s.object({ current_password: password, code })
  }
  const confirmation = routes.confirmWithPassword ? asking.confirm : bodies.token
  return {
    'POST /register': forAnyone('Sign up', bodies.register, ACCEPTED),
    'POST /confirm': {
      ...forAnyone('Confirm an address', confirmation, DONE),
      ...(routes.confirmWithPassword && { passwordField: 'password' })
    },
    'POST /resend-confirmation': forAnyone('Ask for a new confirmation link', bodies.address, ACCEPTED),
    'POST /correct-email': forAnyone('Correct the address of a sign-up', bodies.correction, ACCEPTED),
    'POST /login': forAnyone('Log in', login, ok(answers.tokens)),
    'POST /refresh': forAnyone('Get the next tokens', bodies.refresh, ok(answers.tokens)),
    'POST /logout': forAnyone('Log out', bodies.tokens, DONE),
    'POST /step-up': proving('Prove myself again', asking.stepUp, ok(answers.tokens), 'password'),
    'POST /change-password': proving('Change the password', asking.changePassword, ok(answers.tokens)),
    'GET /me': guarded('Who am I', undefined, ok(answers.me)),
    'POST /forgot-password': forAnyone('Ask for a reset link', bodies.address, ACCEPTED),
    'POST /reset-password': forAnyone('Choose a new password', bodies.tokenAndPassword, DONE),
    'POST /change-email': proving('Ask to change my address', asking.changeEmail, ACCEPTED),
    'POST /confirm-email': forAnyone('Confirm a new address', bodies.token, DONE),
    'POST /totp': proving('Begin to add a second factor', asking.passwordAndCode, ok(answers.enrolment)),
    'POST /totp/confirm': guarded('Switch the second factor on', s.object({ code }), ok(answers.recoveryCodes)),
    'POST /totp/remove': proving('Remove the second factor', asking.passwordAndCode, DONE),
    'POST /totp/recovery-codes': proving('Replace my recovery codes', asking.passwordAndCode, ok(answers.newCodes)),
    'GET /logins': guarded('List my logins', undefined, ok(answers.logins)),
    'DELETE /logins/:id': guarded('End one of my logins', undefined, DONE)
  }
}
