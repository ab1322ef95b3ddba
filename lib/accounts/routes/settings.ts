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
  /** Adds `POST /resend-confirmation`. It needs `mail.confirmUrl`. */
  resendConfirmation?: boolean | undefined
  /** Adds `POST /correct-email`, for an address that was mistyped at sign-up. `users.update` must store `email`. */
  correctEmail?: boolean | undefined
  /** Adds `POST /totp/recovery-codes`, which replaces a user's recovery codes. It needs `totp`. */
  recoveryCodes?: boolean | undefined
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
  resendConfirmation: false,
  correctEmail: false,
  recoveryCodes: false,
  logins: false,
  stepUp: false,
  endReplacedLogin: false
}

export function readRouteSettings(
  {
    users,
    mail,
    tokens,
    totp
  }: { users: Directory; mail: MailSettings | null; tokens: TokenService; totp: object | null },
  given: unknown
): RouteSettings {
  const { prefix = '', ...options } = readFields(given, 'routes', Object.keys(NO_ROUTES))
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
  const mailing = ['resendConfirmation', 'correctEmail'].find(isOn)
  if (mailing && mail?.confirm.url === undefined) throw configError(`routes.${mailing} needs mail.confirmUrl`)
  if (isOn('recoveryCodes') && totp === null) throw configError('routes.recoveryCodes needs the totp option')
  return {
    prefix,
    register,
    logins,
    confirmWithPassword,
    cookies: isOn('cookies'),
    resendConfirmation: isOn('resendConfirmation'),
    correctEmail: isOn('correctEmail'),
    recoveryCodes: isOn('recoveryCodes'),
    stepUp: isOn('stepUp'),
    endReplacedLogin: isOn('endReplacedLogin')
  }
}
