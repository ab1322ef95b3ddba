import { configError } from '../../common/errors.js'
import {
  type Fields,
  isRecord,
  readBoolean,
  readChoice,
  readFields,
  readFunction,
  readOneOrMore,
  readText
} from '../../common/options.js'
import { type GrantClaimOption, type GrantLayout, readClaimName, readLayout } from '../grants.js'
import {
  type Algorithm,
  ASYMMETRIC_ALGORITHMS,
  type AsymmetricAlgorithm,
  readAlgorithmName
} from '../keys/algorithms.js'
import type { KeyMaterial } from '../keys/jwt-adapter.js'
import { type ClaimsCheck, readRefusedClaims, readRequiredClaims } from '../verifying/claim-options.js'
import { type IssuerAndAudience, type Names, readNames } from '../verifying/issuer-audience.js'
import { type Fetch, isSafeToFetch, readFetchableUrl, type Server } from './http.js'
import { type IntrospectionOptions, type IntrospectionSettings, readIntrospection } from './introspection/options.js'
import { createKeyFetcher } from './key-server.js'
import { readKeySet } from './key-set.js'
import { readTenants, type Tenants, type TenantsOption } from './tenants.js'

/** An outside issuer whose tokens are accepted. */
export interface ProviderOptions {
  /** Exactly as its tokens have it in `iss`, with any trailing slash. It may hold `{tenantid}`: see `tenants`. */
  issuer: string
  /** Your API's name at the provider. `false` accepts its tokens for any audience. */
  audience: Names | false
  /** Found by discovery when left out. */
  jwksUrl?: string | undefined
  /** The keys as a JWK Set, so that nothing is fetched. */
  jwks?: { readonly keys: readonly object[] } | undefined
  /** Asks this provider about tokens that are no JWTs. One provider at most has it. */
  introspection?: IntrospectionOptions | undefined
  /** Reaches this provider over plain http, as on a container network. */
  allowHttp?: boolean | undefined
  /** In place of the global `fetch`, for a proxy or a private CA. */
  fetch?: Fetch | undefined
  /** Default: the algorithm that each key names, else the usual one for its type. */
  algorithms?: readonly (AsymmetricAlgorithm | 'Ed25519' | 'Ed448')[] | undefined
  /** A JSON Pointer to the subject, in place of `sub`. A token without it is refused. */
  subjectClaim?: string | undefined
  scopeClaim?: GrantClaimOption | readonly GrantClaimOption[] | undefined
  roleClaim?: GrantClaimOption | readonly GrantClaimOption[] | undefined
  tenantClaim?: GrantClaimOption | undefined
  /** Asks the plugin's `memberships` about its tokens too. Its subjects are not the app's users, so look at `issuer`. */
  memberships?: boolean | undefined
  /** Values that every token must have, matched as by `hasClaims`. */
  claims?: Readonly<Record<string, unknown>> | undefined
  /** Values that no token may have, each matched as by `hasClaims`. */
  refuseClaims?: Readonly<Record<string, unknown>> | undefined
  /** Refuses a token that was granted nothing, for a provider that gives any of its apps one. */
  requireScopeOrRole?: boolean | undefined
  /** The values of `tid` that are accepted, where `issuer` holds `{tenantid}`. */
  tenants?: TenantsOption | undefined
  /** Accepts only RFC 9068 access tokens (`typ: at+jwt`), and none that is bound to a key. */
  strict?: boolean | undefined
}

/** One provider's options, checked. */
export interface ProviderSettings {
  readonly issuer: string
  readonly tenants: Tenants | null
  readonly audience: IssuerAndAudience['audience']
  readonly algorithms: readonly Algorithm[]
  readonly layout: GrantLayout
  readonly claimsChecks: readonly ClaimsCheck[]
  readonly requireScopeOrRole: boolean
  readonly strict: boolean
  readonly introspection: IntrospectionSettings | null
  loadKeys(): Promise<KeyMaterial[]>
}

const PROVIDER_OPTIONS = [
  ...['issuer', 'audience', 'jwksUrl', 'jwks', 'allowHttp', 'fetch', 'algorithms', 'introspection'],
  ...['subjectClaim', 'scopeClaim', 'roleClaim', 'tenantClaim', 'memberships'],
  ...['claims', 'refuseClaims', 'requireScopeOrRole', 'tenants', 'strict']
]

export function readProviderSettings(entry: unknown, name: string, layout: GrantLayout): ProviderSettings {
  const options = readFields(entry, name, PROVIDER_OPTIONS)
  const issuer = readText(options.issuer, `${name}.issuer`)
  if (options.audience === undefined) {
    throw configError(`${name}.audience is required, or any of the provider's tokens would do. false opts out`)
  }
  const tenants = readTenants(options.tenants, issuer, name)
  if (tenants !== null && options.introspection !== undefined) {
    throw configError(`${name}.introspection needs one issuer, because an opaque token does not name its tenant`)
  }
  if (tenants !== null && options.jwks === undefined && options.jwksUrl === undefined) {
    throw configError(`${name} needs jwksUrl or jwks, because an issuer with {tenantid} cannot be discovered`)
  }
  const algorithms =
    options.algorithms === undefined
      ? undefined
      : readOneOrMore(options.algorithms, `${name}.algorithms`, (item, at) =>
          readChoice(readAlgorithmName(item), at, ASYMMETRIC_ALGORITHMS)
        )
  const subject =
    options.subjectClaim === undefined ? null : readClaimName(options.subjectClaim, `${name}.subjectClaim`)
  const asksMemberships = readBoolean(options.memberships, `${name}.memberships`, false)
  const allowHttp = readBoolean(options.allowHttp, `${name}.allowHttp`, false)
  const server = { issuer, allowHttp, fetch: readFunction(options.fetch as Fetch | undefined, `${name}.fetch`) }
  return {
    issuer,
    tenants,
    audience: options.audience === false ? null : readNames(options.audience, `${name}.audience`),
    algorithms: algorithms ?? ASYMMETRIC_ALGORITHMS,
    layout: { ...readLayout(options, `${name}.`, layout), findSubject: subject && (() => subject), asksMemberships },
    claimsChecks: [
      ...readRequiredClaims(options.claims, name),
      ...readRefusedClaims(options.refuseClaims, `${name}.refuseClaims`)
    ],
    requireScopeOrRole: readBoolean(options.requireScopeOrRole, `${name}.requireScopeOrRole`, false),
    strict: readBoolean(options.strict, `${name}.strict`, false),
    introspection: readIntrospection(options.introspection, name, server),
    loadKeys: readKeySource(options, name, server, algorithms)
  }
}

function readKeySource(
  options: Fields,
  name: string,
  server: Server,
  algorithms: readonly Algorithm[] | undefined
): ProviderSettings['loadKeys'] {
  const { issuer, allowHttp } = server
  if (options.jwks !== undefined) {
    if (options.jwksUrl !== undefined) throw configError(`${name} takes either jwks or jwksUrl, not both`)
    const keys = readGivenKeys(options.jwks, `${name}.jwks`, algorithms)
    return async () => keys
  }
  const jwksUrl =
    options.jwksUrl === undefined ? undefined : readFetchableUrl(options.jwksUrl, `${name}.jwksUrl`, allowHttp)
  const mayHaveNoKeys = options.introspection !== undefined
  if (jwksUrl === undefined) {
    if (mayHaveNoKeys && !(URL.canParse(issuer) && isSafeToFetch(new URL(issuer), allowHttp))) return async () => []
    readFetchableUrl(issuer, `${name}.issuer`, allowHttp)
  }
  const download = createKeyFetcher({ ...server, jwksUrl, mayHaveNoKeys })
  return async () => readKeySet(await download(), algorithms)
}

function readGivenKeys(jwks: unknown, name: string, algorithms: readonly Algorithm[] | undefined): KeyMaterial[] {
  if (!isRecord(jwks) || !Array.isArray(jwks.keys)) throw configError(`${name} must be a JWK Set: { keys: [...] }`)
  const keys = readKeySet(jwks.keys, algorithms)
  if (keys.length === 0) {
    throw configError(`${name} has no public signing key of an accepted algorithm. An RSA key needs 2048 bits or more`)
  }
  return keys
}
