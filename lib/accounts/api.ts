import type { User } from '../../types/user.js'
import { readFields, readFunction } from '../common/options.js'
import { type AnyRequest, readRequest } from '../common/request.js'
import { toHeaderValue } from '../guard/index.js'
import type { Impersonation, Token, TokenPair } from '../tokens/index.js'
import { forRequest } from './context.js'
import { type AuthenticateOptions, authenticate, type CodeOptions } from './credentials/authenticate.js'
import { changePassword, setPassword } from './credentials/new-password.js'
import { requireRecentLogin } from './credentials/recent-login.js'
import { type ImpersonateOptions, impersonate } from './impersonation/impersonate.js'
import { assertOwnUse } from './impersonation/refusals.js'
import { confirmRegistration } from './links/confirmation.js'
import { correctEmail } from './links/correction.js'
import { confirmEmailChange, startEmailChange } from './links/email-change.js'
import { checkResetToken, redeemToken, resetPassword } from './links/links.js'
import {
  type SentMail,
  sendRegistrationEmail,
  sendResetEmail,
  sendTokenEmail,
  type TokenEmailOptions
} from './mail/send.js'
import type { MailOverrides } from './mail/settings.js'
import { type ApiContext, type LoginOptions, login, type TokenForOptions, tokenFor } from './recall/login.js'
import { type Registration, register } from './registration.js'
import { confirmTotp, removeTotp, startTotp, type TotpEnrolment } from './totp/enrolment.js'
import { replaceRecoveryCodes } from './totp/recovery-codes.js'

/** The options of `startTotp`, `removeTotp`, `replaceRecoveryCodes` and `startEmailChange`. */
export interface TotpChangeOptions extends CodeOptions {
  /** `request.token`: the login that asks. */
  token?: Token | null | undefined
}

/** A user without a password gives none. A recent login then stands in: that of `forRequest`, or the option `token`. */
type CurrentPassword = string | null | undefined

/** `app.accounts` */
export interface Accounts {
  /**
   * The same methods, for one request. A password that waits for its hash is dropped once the client has gone, and
   * `authenticate` takes its `ip` from the request.
   *
   * @example A login route of your own
   * ```ts
   * const user = await app.accounts.forRequest(request).authenticate(name, password, { code })
   * return app.accounts.login(user)
   * ```
   */
  forRequest(request: AnyRequest): Accounts
  /** Checks a name and password, and a code where the user has a second factor, within the throttle. */
  authenticate(username: string, password: string, options?: AuthenticateOptions): Promise<User>
  /** Starts a login, with the user's roles, scopes and claims. */
  login(user: User, options?: LoginOptions): Promise<TokenPair>
  /** The request's user, if hers is a full login, in person, that is at most 5 minutes old. For a route that unlinks an identity. */
  requireRecentLogin(request: AnyRequest): Promise<User>
  /** One renewable token for the user. */
  tokenFor(user: User, options?: TokenForOptions): Promise<string>
  /** `tokenFor` as request headers, for tests. */
  headersFor(user: User, options?: TokenForOptions): Promise<Record<string, string>>
  /**
   * A short-lived token with which the request's caller acts as `user`. The route's guard decides who may.
   *
   * @example Support staff see what a member sees
   * ```ts
   * const { access_token } = await app.accounts.impersonate(request, user, { allowRoles: ['member'] })
   * ```
   */
  impersonate(request: AnyRequest, user: User, options?: ImpersonateOptions): Promise<Impersonation>
  /**
   * Checks the name, address and password, and creates the user. It sends no mail.
   *
   * @example A sign-up with a field of your own
   * ```ts
   * const user = await app.accounts.register({ username, email, password }, { plan: 'free' })
   * await app.accounts.sendRegistrationEmail(user)
   * ```
   */
  register(registration: Registration, extra?: object): Promise<User>
  /** Mails the link that confirms the user's address. */
  sendRegistrationEmail(user: User, overrides?: MailOverrides): Promise<SentMail>
  /** Gives an unconfirmed account another address, if the password is right, and mails it. It resolves alike if that is taken. */
  correctEmail(username: string, password: string, email: string): Promise<void>
  /** Uses the mailed token up, and confirms its user. With `password`, only if that is the user's. */
  confirmRegistration(token: string, options?: { password: string }): Promise<User>
  /** Mails a reset link. It resolves alike whether or not the address has an account. */
  sendResetEmail(email: string, overrides?: MailOverrides): Promise<void>
  /** The user of a reset token that still works. It does not use the token up. */
  checkResetToken(token: string): Promise<User>
  /** Uses the mailed token up, sets the password, and ends the user's logins. */
  resetPassword(token: string, password: string): Promise<User>
  /** Sets the password if `current` is right, and ends the user's logins. */
  changePassword(
    user: User,
    current: CurrentPassword,
    next: string,
    options?: Pick<TotpChangeOptions, 'token'>
  ): Promise<User>
  /** Sets the password without asking for the old one, and ends the user's logins and links. */
  setPassword(user: User, password: string): Promise<User>
  /** Mails a single-use link for a purpose of your own, such as an invitation. */
  sendTokenEmail(user: User, options: TokenEmailOptions): Promise<SentMail>
  /**
   * Uses up a token from `sendTokenEmail` for `work`, and gives its result. If `work` throws, the token works again.
   *
   * @example An invitation that outlives a password that is refused
   * ```ts
   * await app.accounts.redeemToken(token, 'invitation', (user) => app.accounts.setPassword(user, password))
   * ```
   */
  redeemToken<Result>(
    token: string,
    purpose: string,
    work: (user: User) => Result | PromiseLike<Result>
  ): Promise<Result>
  /** Uses up a token from `sendTokenEmail`, and gives its user. */
  redeemToken(token: string, purpose: string): Promise<User>
  /** Mails a link to a new address, if `password` is right. It resolves alike whether or not the address is taken. */
  startEmailChange(user: User, password: CurrentPassword, email: string, options?: TotpChangeOptions): Promise<void>
  /** Uses the mailed token up, stores the new address, and tells the old one. */
  confirmEmailChange(token: string): Promise<User>
  /** Gives the secret of a new second factor, if `password` is right. Nothing changes until `confirmTotp`. */
  startTotp(user: User, password: CurrentPassword, options?: TotpChangeOptions): Promise<TotpEnrolment>
  /** Switches the new factor on if `code` is one of its own, and ends the user's logins. */
  confirmTotp(user: User, code: string | number): Promise<{ user: User; recoveryCodes: string[] }>
  /** Removes the second factor, if `password` and the code are right. It ends the user's logins, but for that of `token`. */
  removeTotp(user: User, password: CurrentPassword, options?: TotpChangeOptions): Promise<User>
  /** Gives new recovery codes in place of all the old ones, if `password` and the code are right. Logins go on. */
  replaceRecoveryCodes(user: User, password: CurrentPassword, options?: TotpChangeOptions): Promise<string[]>
}

export function createApi(context: ApiContext, clientIp?: string): Accounts {
  const { proofs } = context

  /** For a method whose result outlasts the request, and so must not come of an impersonation. */
  function lasting<Rest extends unknown[], Result>(method: (user: User, ...rest: Rest) => Promise<Result>) {
    return async (user: User, ...rest: Rest): Promise<Result> => {
      const checking = assertOwnUse(context, user)
      // No wait otherwise: a login must begin before a `revokeAll` that is called after it.
      if (checking) await checking
      return method(user, ...rest)
    }
  }

  return {
    forRequest(given) {
      const request = readRequest(given, 'forRequest()')
      return createApi(forRequest(context, request), request.ip)
    },
    async authenticate(username, password, options) {
      readFields(options, 'The options of authenticate()', ['ip', 'code'])
      const { ip = clientIp, code } = options ?? {}
      const proven = await authenticate(context, username, password, { ip, code })
      await proven.proof.code?.spend()
      return proofs.record(proven)
    },
    login: lasting((user, options) => login(context, user, options)),
    requireRecentLogin: async (given) =>
      (await requireRecentLogin(context, readRequest(given, 'requireRecentLogin()'))).user,
    tokenFor: lasting((user, options) => tokenFor(context, user, options)),
    headersFor: lasting(async (user, options) => {
      const raw = await tokenFor(context, user, options)
      const { from, header, cookieName } = context.settings.lookup
      if (from.includes('cookie') && !from.includes('header')) return { cookie: `${cookieName}=${raw}` }
      return { [header.name]: toHeaderValue(header, raw) }
    }),
    impersonate: (request, user, options) => impersonate(context, request, user, options),
    register: (registration, extra) => register(context, registration, extra),
    sendRegistrationEmail: (user, overrides) => sendRegistrationEmail(context, user, overrides),
    correctEmail: (username, password, email) => correctEmail(context, { username, password, email }, clientIp),
    async confirmRegistration(token, options) {
      const fields = readFields(options, 'The options of confirmRegistration()', ['password'])
      // A password that a client left out is a wrong one.
      const evidence = 'password' in fields ? { password: fields.password } : undefined
      return proofs.recordLink(await confirmRegistration(context, token, evidence))
    },
    sendResetEmail: (email, overrides) => sendResetEmail(context, email, overrides),
    checkResetToken: async (token) => proofs.recordLink(await checkResetToken(context, token)),
    resetPassword: async (token, password) => proofs.recordLink(await resetPassword(context, token, password)),
    changePassword: lasting(async (given, current, next, options) => {
      const { token } = readFields(options, 'The options of changePassword()', ['token'])
      const { user, proof } = await changePassword(context, given, { password: current, token }, next)
      return proofs.recordChange(given, user, proof)
    }),
    setPassword: lasting(async (given, password) =>
      proofs.recordChange(given, await setPassword(context, given, password))
    ),
    sendTokenEmail: lasting((user, options) => sendTokenEmail(context, user, options)),
    async redeemToken<Result>(token: string, purpose: string, given?: (user: User) => Result | PromiseLike<Result>) {
      const work = readFunction(given, 'The third argument of redeemToken()')
      return redeemToken<Result | User>(context, token, purpose, (found) => {
        const user = proofs.recordLink(found)
        return work === undefined ? user : work(user)
      })
    },
    startEmailChange: lasting(async (user, password, email, options) => {
      const { code, token } = readFields(options, 'The options of startEmailChange()', ['code', 'token'])
      return startEmailChange(context, user, { password, code, token }, email)
    }),
    confirmEmailChange: async (token) => proofs.recordLink(await confirmEmailChange(context, token)),
    startTotp: lasting(async (user, password, options) => {
      const { code, token } = readFields(options, 'The options of startTotp()', ['code', 'token'])
      return startTotp(context, user, { password, code, token })
    }),
    confirmTotp: lasting(async (given, code) => {
      const { user, proof, recoveryCodes } = await confirmTotp(context, given, code)
      return { user: proofs.recordChange(given, user, proof), recoveryCodes }
    }),
    removeTotp: lasting(async (user, password, options) => {
      const { code, token } = readFields(options, 'The options of removeTotp()', ['code', 'token'])
      return removeTotp(context, user, { password, code, token })
    }),
    replaceRecoveryCodes: lasting(async (user, password, options) => {
      const { code, token } = readFields(options, 'The options of replaceRecoveryCodes()', ['code', 'token'])
      return replaceRecoveryCodes(context, user, { password, code, token })
    })
  }
}
