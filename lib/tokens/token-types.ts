import { isRecord } from '../common/options.js'

/** What a token is for. Only `access` opens a route, unless the guard asks for `refresh`. */
export type TokenType = 'access' | 'refresh' | 'registration' | 'reset' | 'action' | 'id'

export const TOKEN_TYPES: readonly TokenType[] = ['access', 'refresh', 'registration', 'reset', 'action', 'id']

/** No JWT is ever an `api_key`. */
export type CredentialType = TokenType | 'api_key'

/** `other` is a token of a kind that nothing here accepts, such as a logout token. */
export type MarkedType = TokenType | 'other'

type Claims = Readonly<Record<string, unknown>>

/** A claim by which a token may say that it is no access token. */
interface Mark {
  readonly claim: string
  /** The kind that the claim's value stands for, if any. */
  readonly read: (value: unknown, claims: Claims) => MarkedType | undefined
}

const OWN_TYPES = new Map<unknown, MarkedType>(TOKEN_TYPES.flatMap((type) => (type === 'access' ? [] : [[type, type]])))

const KEYCLOAK_TYPES = new Map<unknown, MarkedType>([
  ['Refresh', 'refresh'],
  ['Offline', 'refresh'],
  ['ID', 'id'],
  ['Logout', 'other'],
  ['Serialized-ID', 'other'],
  ['InitialAccessToken', 'other'],
  ['RegistrationAccessToken', 'other']
])

// Another app's mailed token is `other`, never `reset` or `registration`: the accounts plugin would redeem those.
const ONE_PURPOSE =
  /^(e?mail|password|account)?(confirm(ation)?|verify|verification|activate|activation|reset|forgot|recovery|change)(e?mail|password|credentials|account|otp)?$|^(logout|registration|invite|invitation|magiclink|unsubscribe|csrf|otp|mfa|2fa)$/

// The media types that IANA registers for JWTs of other purposes.
const OTHER_MEDIA_TYPES =
  /^(logout|secevent|dpop|oauth-authz-req|token-introspection|entity-statement|jwk-set|resolve-response|trust-mark(-delegation)?|provided-claims|eat|vc|vp)\+jwt$/

/** The first mark that a token bears gives its kind. Each outweighs `type: 'access'`. */
const MARKS: readonly Mark[] = [
  // This plugin. Flask_PyJWT and flask-jwt-extended write `refresh` too.
  { claim: 'type', read: (value, claims) => (isAccessCopy(claims) ? undefined : OWN_TYPES.get(value)) },
  // flask-praetorian
  { claim: 'is_ert', read: (value) => (value ? 'registration' : undefined) },
  { claim: 'is_prt', read: (value) => (value ? 'reset' : undefined) },
  // Keycloak's TokenUtil and ClientRegistrationTokenUtils
  { claim: 'typ', read: (value, claims) => KEYCLOAK_TYPES.get(value) ?? readCustomWord(value, claims) },
  // Cognito's `id`
  { claim: 'token_use', read: readCustomWord },
  // Django REST framework's Simple JWT: `refresh`
  { claim: 'token_type', read: readCustomWord },
  { claim: 'tokenType', read: readCustomWord },
  // Apps' own words, such as node-express-boilerplate's `resetPassword` and `verifyEmail`
  { claim: 'type', read: (value, claims) => (isAccessCopy(claims) ? undefined : readWord(value)) },
  // Security event tokens (RFC 8417 section 2.2), OpenID back-channel logout tokens among them
  { claim: 'events', read: (value) => otherIf(isRecord(value) && Object.keys(value).some(isUri)) },
  // FastAPI Users' mailed tokens
  { claim: 'aud', read: (value) => otherIf(value === 'fastapi-users:reset' || value === 'fastapi-users:verify') },
  // Supabase's anon key, which every visitor of a site has, and which is signed with the project's secret
  { claim: 'role', read: (value, { iss }) => otherIf(value === 'anon' && isSupabase(iss)) }
]

const MARKED_CLAIMS = new Set(MARKS.map(({ claim }) => claim))

export function readType(claims: Claims, header?: Claims): MarkedType {
  // Asking each new token for every claim that it lacks is slower than going through those that it has.
  for (const name in claims) {
    if (claims[name] === 'access' || !MARKED_CLAIMS.has(name)) continue
    const kind = readMarks(claims)
    if (kind !== undefined) return kind
    break
  }
  return header === undefined || header.typ === 'JWT' ? 'access' : (readHeaderType(header) ?? 'access')
}

function readMarks(claims: Claims): MarkedType | undefined {
  for (const { claim, read } of MARKS) {
    const value = claims[claim]
    const kind = value === undefined || value === 'access' ? undefined : read(value, claims)
    if (kind !== undefined) return kind
  }
  return undefined
}

/** The claims that mark a token as no access token, less those that mark it as the kind `allowed`. */
export function findMarks(claims: Claims, allowed?: unknown): string[] {
  const borne = MARKS.filter(({ claim, read }) => ![undefined, allowed].includes(read(claims[claim], claims)))
  return borne.map(({ claim }) => claim)
}

/**
 * An access token that Simple JWT made from a refresh token of ours: it copies all but `token_type`, `jti` and `exp`.
 * Our own may have `token_type: 'access'` from the app's claims, but always expires when its login does.
 */
function isAccessCopy({ type, token_type: tokenType, exp, gh }: Claims): boolean {
  return (
    type === 'refresh' && tokenType === 'access' && isRecord(gh) && typeof gh.until === 'number' && exp !== gh.until
  )
}

/** The header's `typ` as RFC 7515 section 4.1.9 compares it. */
export function readMediaType({ typ }: Claims): string {
  return typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : ''
}

// RFC 8725 section 3.11
function readHeaderType(header: Claims): MarkedType | undefined {
  const mediaType = readMediaType(header)
  return OTHER_MEDIA_TYPES.test(mediaType) ? 'other' : readWord(mediaType.replace(/\+jwt$/, ''))
}

/** Reads `refresh`, `REFRESH_TOKEN` and `refreshToken` alike. A word such as `admin` is no mark. */
function readWord(value: unknown): MarkedType | undefined {
  if (Array.isArray(value))
    return value.map((item) => typeof item === 'string' && readWord(item)).find(Boolean) || undefined
  if (typeof value !== 'string') return undefined
  const word = value.toLowerCase().replace(/[\s_-]|token$/g, '')
  return word === 'refresh' || word === 'id' ? word : otherIf(ONE_PURPOSE.test(word))
}

// In a token that `sign` made, `token_type: 'invite'` is the app's own label on an access token that it asked for.
function readCustomWord(value: unknown, { gh }: Claims): MarkedType | undefined {
  const kind = readWord(value)
  return kind === 'other' && gh !== undefined ? undefined : kind
}

function otherIf(isMarked: boolean): MarkedType | undefined {
  return isMarked ? 'other' : undefined
}

function isUri(name: string): boolean {
  return /^(https?:\/\/|urn:)/.test(name)
}

function isSupabase(issuer: unknown): boolean {
  return typeof issuer === 'string' && /^supabase(-\w+)?$/.test(issuer)
}
