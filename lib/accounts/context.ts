import type { FastifyBaseLogger, FastifyInstance } from 'fastify'
import type { LoginMethod, User } from '../../types/user.js'
import { type Internals, internalsOf } from '../api.js'
import { configError } from '../common/errors.js'
import type { Events } from '../common/events.js'
import { readChoice, readFields, readFunction, readInteger } from '../common/options.js'
import type { AnyRequest } from '../common/request.js'
import type { Store } from '../stores/store.js'
import { type PasswordOptions, type PasswordPolicy, readPasswordPolicy } from './credentials/policy.js'
import { BackgroundMail } from './mail/delivery.js'
import { type MailOptions, type MailSettings, readMailSettings } from './mail/settings.js'
import { createHasher, type Hasher, type HashPassword } from './passwords/hasher.js'
import { type Caller, DEFAULT_MAX_PENDING } from './passwords/queue.js'
import type { RouteOptions } from './routes/settings.js'
import type { ThrottleOptions } from './throttle/limits.js'
import { Throttle } from './throttle/throttle.js'
import { readTotpSettings, type TotpOptions, type TotpSettings } from './totp/settings.js'
import { Directory, type Users } from './users/directory.js'

const LEGACY_POLICIES = ['upgrade', 'accept', 'refuse'] as const
const LOGIN_NAMES = ['username', 'email', 'either'] as const

/** The options of the accounts plugin. */
export interface AccountsOptions extends PasswordOptions {
  users: Users
  mail?: MailOptions | undefined
  /** Adds the ready-made routes. */
  routes?: RouteOptions | undefined
  /** Custom claims for the user's tokens, computed anew at each refresh. */
  claims?(user: User): object | PromiseLike<object>
  /** Whether the user may log in that way. Only `true` allows. It is asked again at each refresh. */
  allowLogin?(user: User, method: LoginMethod): boolean | PromiseLike<boolean>
  /** Awaited in a password reset, before the password changes: unlink the user's identities here. A throw fails the reset. */
  onReset?(user: User): unknown
  /** What a user logs in with. Default `username`. */
  loginWith?: (typeof LOGIN_NAMES)[number] | undefined
  /** Lets users add a second factor: codes from an authenticator app. */
  totp?: TotpOptions | undefined
  /** The limits on failed logins and on mail. `false` switches them off. */
  throttle?: ThrottleOptions | false | undefined
  /** How many logins, sign-ups and the like may wait for a hash in this process. The next gets 503. Default 256. */
  maxPendingPasswords?: number | undefined
  /** What a good login does with a hash that is not Argon2id. Default `upgrade`. */
  legacyHashes?: (typeof LEGACY_POLICIES)[number] | undefined
  /** Writes every new hash in place of Argon2id, for another app that reads them. No login then upgrades a hash. */
  hashPassword?: HashPassword | undefined
}

/** An entry that lets users in without a password. */
export interface WayIn {
  /** Removes what a thief may have added. The user's logins have ended, and a throw fails the reset. */
  onReset?(user: User): Promise<void>
}

/** What every account operation works with. */
export interface Context extends Internals, Caller {
  readonly store: Store
  readonly events: Events
  readonly users: Directory
  readonly throttle: Throttle
  readonly passwords: PasswordPolicy
  readonly hasher: Hasher
  readonly mail: MailSettings | null
  readonly backgroundMail: BackgroundMail
  readonly totp: TotpSettings | null
  /** Whether every login names its methods in `amr`, with `mfa` among them after a code. */
  readonly namesMethods: boolean
  readonly claims: AccountsOptions['claims']
  readonly allowLogin: AccountsOptions['allowLogin']
  readonly onReset: AccountsOptions['onReset']
  /** The entries that add a way in. They join after the context is made. */
  readonly waysIn: WayIn[]
  readonly loginWith: (typeof LOGIN_NAMES)[number]
  readonly legacyHashes: (typeof LEGACY_POLICIES)[number]
  readonly log: FastifyBaseLogger
}

// Not `prefix`, which Fastify would ignore here: it belongs in `routes`.
const OPTIONS = [
  ...['logLevel', 'logSerializers', 'users', 'mail', 'routes', 'claims', 'loginWith', 'totp', 'throttle'],
  ...['minPasswordLength', 'refuseCommonPasswords', 'checkPassword', 'legacyHashes', 'maxPendingPasswords'],
  ...['allowLogin', 'onReset', 'hashPassword']
]

export async function createContext(app: FastifyInstance, options: AccountsOptions): Promise<Context> {
  readFields(options, "The accounts plugin's options", OPTIONS)
  const internals = internalsOf(app.guard)
  if (internals === undefined) throw configError('Register fastify-gatehouse before its accounts plugin')
  const { signer, settings, events } = internals.tokens
  signer.assertCanSign('The accounts plugin')
  const users = new Directory(options.users, app.log)
  const mail = options.mail === undefined ? null : readMailSettings(options.mail)
  const totp = options.totp === undefined ? null : readTotpSettings(options.totp)
  const loginWith = readChoice(options.loginWith, 'loginWith', LOGIN_NAMES, 'username')
  if (options.legacyHashes === 'upgrade') users.require("legacyHashes: 'upgrade'", 'update')
  if (mail?.confirm.url !== undefined) users.require('mail.confirmUrl', 'update')
  if (mail?.reset.url !== undefined) users.require('mail.resetUrl', 'lookupByEmail', 'update')
  if (mail?.changeEmail.url !== undefined) users.require('mail.changeEmailUrl', 'lookupByEmail', 'update')
  if (totp !== null) users.require('totp', 'update')
  if (loginWith !== 'username') users.require(`loginWith: '${loginWith}'`, 'lookupByEmail')
  return {
    ...internals,
    store: settings.store,
    events,
    users,
    mail,
    totp,
    namesMethods: options.routes?.stepUp === true,
    loginWith,
    throttle: new Throttle(settings.store, events, options.throttle),
    backgroundMail: new BackgroundMail(),
    claims: readFunction(options.claims, 'claims'),
    allowLogin: readFunction(options.allowLogin, 'allowLogin'),
    onReset: readFunction(options.onReset, 'onReset'),
    waysIn: [],
    legacyHashes: readChoice(options.legacyHashes, 'legacyHashes', LEGACY_POLICIES, 'upgrade'),
    hasher: createHasher(readFunction(options.hashPassword, 'hashPassword'), options.legacyHashes === 'refuse'),
    maxPendingPasswords: readInteger(options.maxPendingPasswords, 'maxPendingPasswords', 1, DEFAULT_MAX_PENDING),
    passwords: await readPasswordPolicy(options),
    log: app.log
  }
}

/** The context for what one client waits for. Hashes that are asked for with it are dropped once that client has gone. */
export function forRequest<Given extends Context>(context: Given, request: AnyRequest): Given {
  return { ...context, request }
}
