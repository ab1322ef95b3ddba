import type { FastifySchema } from 'fastify'
import type { Guard } from '../../guard/index.js'
import { s } from '../../schema/s.js'
import { readAddress, readNewAddress } from '../mail/address.js'
import { LONGEST_NAME, readNewName } from '../users/names.js'

const required = { nullable: false } as const

// A password's bounds are checked where it is set, and give PASSWORD_WEAK.
const password = s.string(required)
const mailedToken = s.string({ ...required, trim: true, description: 'The token from the link in the mail' })

const address = { ...required, examples: ['name@example.com'] }
const newEmail = s.string({ ...address, callback: readNewAddress })
const newName = s.string({ ...required, maxLength: LONGEST_NAME, callback: readNewName })
const code = s.anyOf([s.string(), s.int()], {
  description: 'Six digits from the authenticator app, or a recovery code'
})

/** The body of `/login`, whichever of its fields the options allow. */
export interface LoginBody {
  username?: string | null
  email?: string | null
  password: string
  code?: string | number | null
}

export function loginBody({ takesEmail, takesCode }: { takesEmail: boolean; takesCode: boolean }): unknown {
  const name = s.string({ maxLength: LONGEST_NAME, nullable: takesEmail })
  return s.object({ username: name, ...(takesEmail && { email: name }), password, ...(takesCode && { code }) })
}

export const bodies = {
  register: s.object({ username: newName, email: newEmail, password }),
  confirm: s.object({ token: mailedToken }),
  tokens: s.object({
    refresh_token: s.string(),
    access_token: s.string(),
    token: s.string({ description: 'Either kind of token. A body that is only a token is read as this field' })
  }),
  forgotPassword: s.object({ email: s.string({ ...address, callback: readAddress }) }),
  tokenAndPassword: s.object({ token: mailedToken, password }),
  changePassword: s.object({ current_password: password, password, code }),
  changeEmail: s.object({ current_password: password, email: newEmail, code }),
  passwordAndCode: s.object({ current_password: password, code }),
  confirmTotp: s.object({ code })
}

const pair = {
  access_token: s.string(required),
  refresh_token: s.string(required),
  token_type: s.string(required),
  expires_in: s.int(required)
}
const time = s.string({ ...required, examples: ['2030-01-31T12:00:00.000Z'] })

export const answers = {
  accepted: s.object({ message: s.string(required) }, { description: 'The same answer for every address' }),
  tokens: s.partial(s.object(pair, { description: 'The tokens. With cookies they are set there, and left out here' })),
  enrolment: s.object(
    { secret: s.string(required), uri: s.string(required) },
    { description: 'What the authenticator app needs' }
  ),
  recoveryCodes: s.partial(
    s.object(
      { recovery_codes: s.array(s.string(required), required), ...pair },
      { description: 'The recovery codes, which are shown only once, and the tokens of a new login' }
    )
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

interface RouteDescription {
  config: { guard: Guard }
  schema: FastifySchema
}

/** A route's schema, with what OpenAPI shows of it. */
export function documented(summary: string, body: unknown, response: Record<number, unknown>): FastifySchema {
  return { summary, tags: ['accounts'], ...(body === undefined ? {} : { body }), response } as FastifySchema
}

/** The options of a route that needs no token, also under `defaultGuard`. */
export function publicRoute(...parts: Parameters<typeof documented>): RouteDescription {
  return { config: { guard: false }, schema: documented(...parts) }
}

/** A route that answers 204. The app's serializer may be one, such as Zod's, that takes no JSON Schema. */
export function silentRoute(
  summary: string,
  body: unknown,
  config: RouteDescription['config'] = { guard: false }
): RouteDescription & { serializerCompiler: () => () => string } {
  const done = { type: 'null', description: 'Done' }
  return { config, schema: documented(summary, body, { 204: done }), serializerCompiler: () => () => '' }
}
