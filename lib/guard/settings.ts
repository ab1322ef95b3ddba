import { configError } from '../common/errors.js'
import { readBoolean, readFunction, readList, readText } from '../common/options.js'
import type { RuleSettings } from '../rules/compile.js'
import type { Memberships, MembershipsOption } from '../rules/memberships.js'
import { type PermissionsOption, readPermissions } from '../rules/permissions.js'
import type { Credential, TokenService } from '../tokens/index.js'
import { type CookieOptions, type CookieSettings, readCookieSettings } from './transport/cookies.js'
import { readTrustedOrigins, type TrustedOrigins } from './transport/cross-site.js'
import {
  type HeaderOptions,
  type Lookup,
  readHeaderSettings,
  readLocations,
  type TokenLocation
} from './transport/locations.js'
import {
  type ProtectedResource,
  type ProtectedResourceOptions,
  readProtectedResource
} from './transport/protected-resource.js'

export interface GuardOptions {
  /** Where to look for a token, in order. Default `['header']`. */
  from?: readonly TokenLocation[] | undefined
  header?: HeaderOptions | undefined
  cookie?: CookieOptions | undefined
  /** Other origins that may send the cookie on unsafe requests: a list, or a function that trusts by giving `true`. */
  trustedOrigins?: readonly string[] | ((origin: string) => boolean) | undefined
  /** Sliding expiry: each successful answer carries the token again, with a new expiry. */
  autoUpdate?: boolean | undefined
  /** Routes under these prefixes are left out of `defaultGuard`. */
  publicPrefixes?: readonly string[] | undefined
  /** What each role may do, for `hasPermissions`. */
  permissions?: PermissionsOption | undefined
  /** Gives a caller's roles in each tenant, in place of the token's claim. It is asked at most once a request. */
  memberships?: MembershipsOption | undefined
  /** Serves the metadata by which OAuth clients, such as MCP's, find the providers. */
  protectedResource?: ProtectedResourceOptions | undefined
  /** Only logs a rule's refusal. Tokens are still verified. */
  reportOnly?: boolean | undefined
  /** Tells the client which rules failed. */
  explain?: boolean | undefined
}

export const GUARD_OPTIONS = [
  ...['from', 'header', 'cookie', 'trustedOrigins', 'autoUpdate'],
  ...['publicPrefixes', 'reportOnly', 'explain', 'permissions', 'memberships', 'protectedResource']
]

export interface GuardSettings extends RuleSettings {
  /** Where a guard looks for an access token, unless it says otherwise. */
  readonly lookup: Lookup
  /** Every place that some guard so far looks in. */
  readonly locationsInUse: Set<TokenLocation>
  readonly cookie: CookieSettings
  readonly trustedOrigins: TrustedOrigins
  readonly protectedResource: ProtectedResource | null
  readonly hasApiKeys: boolean
  readonly autoUpdate: boolean
  readonly publicPrefixes: readonly string[]
  readonly reportOnly: boolean
  readonly explain: boolean
}

export function readGuardSettings(options: GuardOptions, tokens: TokenService): GuardSettings {
  const { from = ['header'], publicPrefixes = [] } = options
  const cookie = readCookieSettings(options.cookie)
  const locations = readLocations(from, 'from')
  return {
    locationsInUse: new Set(locations),
    lookup: { from: locations, header: readHeaderSettings(options.header), cookieName: cookie.name },
    cookie,
    trustedOrigins: readTrustedOrigins(options.trustedOrigins),
    permissions: readPermissions(options.permissions),
    memberships: readMemberships(options, tokens),
    protectedResource: readProtectedResource(options.protectedResource),
    hasApiKeys: tokens.apiKeys !== null,
    autoUpdate: readBoolean(options.autoUpdate, 'autoUpdate', false),
    publicPrefixes: readList(publicPrefixes, 'publicPrefixes', readPrefix),
    reportOnly: readBoolean(options.reportOnly, 'reportOnly', false),
    explain: readBoolean(options.explain, 'explain', false)
  }
}

function readMemberships(options: GuardOptions, { settings, providers, reissuer }: TokenService): Memberships | null {
  const load = readFunction(options.memberships, 'memberships')
  if (load === undefined) {
    if (providers.asksMemberships)
      throw configError('A provider has memberships: true, but the plugin has no memberships option')
    return null
  }
  // A key is in no tenant that its creator did not name.
  const isLimited: Memberships['isLimited'] = (caller) =>
    caller.type === 'api_key' || reissuer.limitsTenants(caller as Credential)
  return { load, hasRoles: settings.layout.hasTenantRoles, isLimited }
}

function readPrefix(value: unknown, name: string): string {
  const prefix = readText(value, name).replace(/\/$/, '')
  if (!/^\/[^*]+$/.test(prefix)) {
    throw configError(`${name} must be a path such as /docs, with no wildcard. "/" would make every route public`)
  }
  return prefix
}
