import type { AnyRequest } from '../lib/common/request.js'
import type { GuardHook } from '../lib/guard/enforce/protect.js'
import type { Guard, TokenGuard } from '../lib/guard/guard.js'
import type { Access } from '../lib/guard/report/access.js'
import type { RouteReport } from '../lib/guard/report/routes.js'
import type { Caller } from '../lib/rules/forecast.js'
import type { RuleInput } from '../lib/rules/rule.js'
import type {
  ApiKey,
  IssueOptions,
  JwkSet,
  Login,
  NewKeyOptions,
  RenewOptions,
  SignOptions,
  Token,
  TokenPair,
  TokenType
} from '../lib/tokens/index.js'
import type { Claims } from './claims.js'

/** A user's id, as a database driver gives it. */
type Subject = string | number | bigint | Uint8Array | { toHexString(): string }

type NewClaims = Partial<Claims> & object
/** A token's text, or `request.token`. Null is refused as a missing token. */
type GivenToken = string | Token | null

/** Any route's reply, whatever its schemas and server type. */
interface CookieReply {
  header(name: string, value: unknown): unknown
}

/**
 * `false` means a public route, so `isOwner && rule` would admit everyone just when its condition fails.
 * This takes a plain `false` and any `Guard`, but not the type of such a condition.
 */
type NoCondition<Given> = [Given] extends [false] ? unknown : Guard extends Given ? unknown : never

interface VerifyOptions {
  /** Default `access`. */
  type?: TokenType | 'api_key' | undefined
  /** Accepts a token that has expired, while its login could still be alive. Every other check holds. */
  allowExpired?: boolean | undefined
}

/** `app.guard.apiKeys` */
interface ApiKeyMethods {
  /**
   * Makes a key. Its text is given this once, and never stored.
   *
   * @example A key for an organisation
   * ```ts
   * const { id, key } = await app.guard.apiKeys.create({ owner: 'org:7', name: 'CI', scopes: ['docs:read'] })
   * ```
   */
  create(
    options: NewKeyOptions & { owner: Subject; createdBy?: Subject | null | undefined }
  ): Promise<{ id: string; key: string }>
  /** The owner's live keys, newest first. */
  list(owner: Subject): Promise<ApiKey[]>
  /** Ends one key, and says whether it was a live one of that owner. */
  revoke(owner: Subject, id: string): Promise<boolean>
}

/** `app.guard` */
export interface Gatehouse {
  /**
   * Signs an access token.
   *
   * @example A token for an hour
   * ```ts
   * const raw = app.guard.sign({ sub: '42' }, { scopes: ['read'], roles: ['editor'], lifespan: '1h' })
   * ```
   */
  sign<C extends NewClaims>(claims: C, options?: SignOptions): string
  /**
   * Makes every check that a route makes. Null is refused as a missing token.
   *
   * @example A token from a message
   * ```ts
   * const { subject } = await app.guard.verify(message.token)
   * ```
   */
  verify(raw: string | null, options?: VerifyOptions): Promise<Token>
  /** The text of the request's token, from the places in `from`, or null. It is not verified. */
  readToken(request: AnyRequest): string | null
  /**
   * Starts a login with a rotating pair of tokens.
   *
   * @example After you have checked the password
   * ```ts
   * const { access_token, refresh_token } = await app.guard.issue({ sub: user.id }, { roles: user.roles })
   * ```
   */
  issue<C extends NewClaims & { sub: string | number }>(claims: C, options?: IssueOptions): Promise<TokenPair>
  /**
   * Uses a refresh token up, and gives the next pair.
   *
   * @example A refresh route
   * ```ts
   * app.post('/refresh', { config: { guard: { token: 'refresh' } } }, (request) => app.guard.refresh(request.token))
   * ```
   */
  refresh(refreshToken: GivenToken): Promise<TokenPair>
  /** Gives the next token for one that was signed as `renewable`. */
  renew(accessToken: GivenToken, options?: RenewOptions): Promise<string>
  /**
   * Ends a token and its login, or an API key, also when it has expired.
   *
   * @example A logout route
   * ```ts
   * app.post('/logout', { config: { guard: false } }, (request) => app.guard.revoke(app.guard.readToken(request)))
   * ```
   */
  revoke(token: GivenToken): Promise<void>
  /** Ends every token issued to the subject so far: by this app, or by the provider that `issuer` names. */
  revokeAll(subject: Subject, options?: { issuer?: string | null | undefined }): Promise<void>
  /** The subject's live logins, newest first. It needs `listLogins: true`. */
  logins(subject: Subject): Promise<Login[]>
  /** Ends one login, and says whether it was a live one of that subject. It needs `listLogins: true`. */
  endLogin(subject: Subject, id: string): Promise<boolean>
  /** Makes, lists and ends API keys. It needs the option `apiKeys`. */
  readonly apiKeys: ApiKeyMethods
  /** Puts a token or a pair into HttpOnly cookies. */
  setCookies(reply: CookieReply, tokens: string | Token | { access_token: string; refresh_token?: string }): void
  /** Has the browser drop both cookies. It revokes nothing. */
  clearCookies(reply: CookieReply): void
  /**
   * A guard as a hook, for a route or a whole scope. With no argument, any valid token passes.
   *
   * @example Every route of a scope
   * ```ts
   * admin.addHook('onRequest', app.guard.protect(hasRoles('admin')))
   * ```
   */
  protect(...rules: readonly RuleInput[] | [guard: Exclude<Guard, false>]): GuardHook
  /**
   * Whether the request passes the guard. An outage or a callback's throw rejects.
   *
   * @example A flag for the front end
   * ```ts
   * return { ...(await article.of(request)), mayEdit: await app.guard.allows(request, isAuthor) }
   * ```
   */
  allows(request: AnyRequest, guard: Exclude<Guard, false>): Promise<boolean>
  allows<Given extends Guard>(request: AnyRequest, guard: Given & NoCondition<Given>): Promise<boolean>
  /**
   * Applies a guard here and now. It throws what a route would, or gives the token.
   *
   * @example In a resolver
   * ```ts
   * const token = await app.guard.enforce(context.reply.request, hasPermissions('article:write'))
   * ```
   */
  enforce(request: AnyRequest, guard: TokenGuard): Promise<Token>
  enforce(request: AnyRequest, guard: Exclude<Guard, false>): Promise<Token | null>
  enforce<Given extends Guard>(request: AnyRequest, guard: Given & NoCondition<Given>): Promise<Token | null>
  /**
   * A signal that fires just before a guard with `watch` ends the request's connection. Its `reason` is the
   * `GatehouseError`.
   *
   * @example A last event
   * ```ts
   * const signal = app.guard.watch(request)
   * signal.addEventListener('abort', () => reply.raw.write(`event: ended\ndata: ${signal.reason.code}\n\n`))
   * ```
   */
  watch(request: AnyRequest): AbortSignal
  /** All that the token's roles grant, sorted. Roles in a tenant do not count. */
  permissionsOf(token: Token | null): string[]
  /** The access matrix: every route with its guard, and whether each caller gets in. Null has no token. */
  routes<Name extends string>(options: {
    callers: Readonly<Record<Name, Caller | null>>
  }): (Omit<RouteReport, 'access'> & { access: Record<Name, Access> })[]
  /** Every route with its guard in words. Complete once the app is ready. */
  routes(): RouteReport[]
  /** The app's own public keys. */
  jwks(): JwkSet
}
