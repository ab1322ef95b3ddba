import { configError } from '../../common/errors.js'
import { readBoolean, readFields } from '../../common/options.js'
import type { TokenService } from '../../tokens/index.js'
import type { MailSettings } from '../mail/settings.js'
import type { Directory } from '../users/directory.js'

export interface RouteOptions {
  /** Such as `/auth`. Default: none. */
  prefix?: string | undefined
  /** Puts the tokens in cookies in place of the body. */
  cookies?: boolean | undefined
  /** `false` closes sign-up. */
  register?: boolean | undefined
  /** Has `/confirm` ask for the password too, so that nobody confirms a stranger's sign-up by a click. */
  confirmWithPassword?: boolean | undefined
  /** Adds `GET /logins` and `DELETE /logins/:id`. It needs `listLogins` on the main plugin. */
  logins?: boolean | undefined
  /** Adds `POST /step-up`, where a user proves herself again for the rule `stepUp`. Logins by password then have `amr`. */
  stepUp?: boolean | undefined
  /** Has a good `/login` end the login whose token came with the request. */
  endReplacedLogin?: boolean | undefined
}

export type RouteSettings = { readonly [Name in keyof RouteOptions]-?: NonNullable<RouteOptions[Name]> }

/** How the other entries answer in an app without the `routes` option. */
export const NO_ROUTES: RouteSettings = {
  prefix: '',
  cookies: false,
  register: false,
  confirmWithPassword: false,
  logins: false,
  stepUp: false,
  endReplacedLogin: false
}

const OPTIONS = ['prefix', 'cookies', 'register', 'confirmWithPassword', 'logins', 'stepUp', 'endReplacedLogin']

export function readRouteSettings(
  { users, mail, tokens }: { users: Directory; mail: MailSettings | null; tokens: TokenService },
  given: unknown
): RouteSettings {
  const { prefix = '', ...options } = readFields(given, 'routes', OPTIONS)
  if (typeof prefix !== 'string' || !/^(\/|$)/.test(prefix)) throw configError('routes.prefix must start with /')
  const register = readBoolean(options.register, 'routes.register', true)
  if (register) users.require('Registration (see routes.register)', 'create', 'lookupByEmail')
  if (mail !== null && mail.reset.url === undefined) throw configError('routes with mail need mail.resetUrl')
  if (mail !== null && register && mail.confirm.url === undefined)
    throw configError('Registration needs mail.confirmUrl')
  const isOn = (name: string): boolean => readBoolean(options[name], `routes.${name}`, false)
  const [logins, confirmWithPassword] = [isOn('logins'), isOn('confirmWithPassword')]
  if (logins && !tokens.settings.listLogins) throw configError('routes.logins needs listLogins on the main plugin')
  if (confirmWithPassword && mail === null) throw configError('routes.confirmWithPassword needs the mail option')
  const [cookies, endReplacedLogin] = [isOn('cookies'), isOn('endReplacedLogin')]
  return { prefix, register, logins, confirmWithPassword, cookies, endReplacedLogin, stepUp: isOn('stepUp') }
}
