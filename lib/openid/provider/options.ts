import { domainToASCII } from 'node:url'
import { configError } from '../../common/errors.js'
import {
  type Fields,
  isRecord,
  readBoolean,
  readChoice,
  readFields,
  readFunction,
  readList,
  readText,
  readUrl
} from '../../common/options.js'
import { isSafeToFetch } from '../../tokens/index.js'

const AUTH_METHODS = ['client_secret_basic', 'client_secret_post', 'none'] as const

export type AuthMethod = (typeof AUTH_METHODS)[number]

/** Who a user is at a provider with plain OAuth 2, in the words of OpenID's UserInfo. */
export interface OpenIdProfile {
  /** Her id there. It must never change, and never pass to someone else. */
  sub: string | number
  email?: string | null | undefined
  email_verified?: boolean | null | undefined
  [claim: string]: unknown
}

/** A provider at which users sign in. */
export interface OpenIdProvider {
  /** The URL under which its metadata is found. With `profile`, it only names the provider. */
  issuer: string
  clientId: string | undefined
  /** Required, unless `authMethod` is `none`. */
  clientSecret?: string | undefined
  /** How the secret is sent. Default: as the metadata asks, or in the body with `profile`. */
  authMethod?: AuthMethod | undefined
  /** Default `openid email profile`, or none with `profile`. */
  scope?: string | undefined
  /** More for the authorization request, such as `{ response_mode: 'form_post' }`. */
  parameters?: Readonly<Record<string, string>> | undefined
  /** The domains whose addresses it may vouch for. Default: any, but none for a provider from a function. */
  domains?: readonly string[] | undefined
  /** Counts a sign-in with no `auth_time` as made just now, though the provider may have asked her nothing. */
  freshOnRedirect?: boolean | undefined
  /** For plain OAuth 2, with `tokenUrl` and `profile`. */
  authorizationUrl?: string | undefined
  tokenUrl?: string | undefined
  /** For plain OAuth 2: asks the provider's API whose token this is. */
  profile?(accessToken: string): OpenIdProfile | PromiseLike<OpenIdProfile>
  /** In place of the global `fetch`, for a proxy or a filter on addresses. */
  fetch?(url: string, init: RequestInit): Promise<Response>
}

interface PlainOAuth {
  readonly authorizationUrl: string
  readonly tokenUrl: string
  readonly profile: (accessToken: string) => unknown
}

export interface Provider {
  readonly name: string
  readonly issuer: string
  readonly clientId: string
  readonly clientSecret: string
  readonly authMethod: AuthMethod | undefined
  readonly scope: string
  readonly parameters: Readonly<Record<string, string>>
  /** In ASCII. Null for any. */
  readonly domains: readonly string[] | null
  readonly freshOnRedirect: boolean
  readonly plain: PlainOAuth | null
  readonly fetch: OpenIdProvider['fetch']
}

const PLAIN_OPTIONS = ['authorizationUrl', 'tokenUrl', 'profile']
const OPTIONS = [
  ...['issuer', 'clientId', 'clientSecret', 'authMethod', 'scope', 'parameters', 'domains', 'freshOnRedirect', 'fetch'],
  ...PLAIN_OPTIONS
]
const OWN_PARAMETERS =
  /^(client_id|redirect_uri|response_type|scope|state|nonce|code_challenge(_method)?|request(_uri)?)$/

/** `isCustomers`: it came from the function, so someone other than the app's author may have set it up. */
export function readProvider(name: string, given: unknown, isCustomers: boolean): Provider {
  const at = isCustomers ? `providers('${name}')` : `providers.${name}`
  const options = readFields(given, at, OPTIONS)
  const issuer = readServerUrl(options.issuer, `${at}.issuer`)
  if (/[?#{]|\/\.well-known\//.test(issuer)) {
    throw configError(`${at}.issuer must be the bare issuer, with no query, placeholder or /.well-known/`)
  }
  const plain = PLAIN_OPTIONS.some((key) => options[key] !== undefined) ? readPlainOAuth(options, at) : null
  // Nothing else ties such a provider to its issuer, under which the app knows its users.
  if (
    isCustomers &&
    plain !== null &&
    !new URL(plain.tokenUrl).href.startsWith(new URL(issuer).href.replace(/\/?$/, '/'))
  ) {
    throw configError(`${at}.tokenUrl must be under its issuer`)
  }
  const authMethod =
    options.authMethod === undefined ? undefined : readChoice(options.authMethod, `${at}.authMethod`, AUTH_METHODS)
  const scope = readText(options.scope, `${at}.scope`, plain === null ? 'openid email profile' : '')
  if (scope.split(' ').includes('openid') !== (plain === null)) {
    throw configError(`${at}.scope must hold openid, unless there is a profile function. Then it must not`)
  }
  const domains = options.domains ?? (isCustomers ? [] : null)
  return {
    name,
    issuer,
    clientId: readText(options.clientId, `${at}.clientId`),
    clientSecret: authMethod === 'none' ? '' : readText(options.clientSecret, `${at}.clientSecret`),
    authMethod,
    scope,
    parameters: readParameters(options.parameters ?? {}, `${at}.parameters`),
    domains: domains === null ? null : readList(domains, `${at}.domains`, readDomain),
    freshOnRedirect: readBoolean(options.freshOnRedirect, `${at}.freshOnRedirect`, false),
    plain,
    fetch: readFunction(options.fetch as Provider['fetch'], `${at}.fetch`)
  }
}

export function readServerUrl(value: unknown, name: string): string {
  if (!isSafeToFetch(readUrl(value, name), false)) {
    throw configError(`${name} must be an https URL without credentials. Plain http is for loopback only`)
  }
  return String(value)
}

function readPlainOAuth(options: Fields, at: string): PlainOAuth {
  if (typeof options.profile !== 'function') throw configError(`${at}.profile must be a function`)
  return {
    authorizationUrl: readServerUrl(options.authorizationUrl, `${at}.authorizationUrl`),
    tokenUrl: readServerUrl(options.tokenUrl, `${at}.tokenUrl`),
    profile: options.profile.bind(options)
  }
}

function readParameters(value: unknown, name: string): Record<string, string> {
  if (!isRecord(value)) throw configError(`${name} must be an object`)
  for (const [key, text] of Object.entries(value)) {
    if (OWN_PARAMETERS.test(key)) throw configError(`${name}.${key} is not for the app to set there`)
    readText(text, `${name}.${key}`)
  }
  readChoice(value.response_mode, `${name}.response_mode`, ['query', 'form_post'], 'query')
  if (!/^\d{1,9}$/.test(String(value.max_age ?? 0))) throw configError(`${name}.max_age must be whole seconds`)
  return { ...value } as Record<string, string>
}

function readDomain(value: unknown, name: string): string {
  const text = readText(value, name)
  const domain = /^[^/*@\s]+$/.test(text) ? domainToASCII(text) : ''
  if (domain === '') throw configError(`${name} must be one domain, such as example.com`)
  return domain
}
