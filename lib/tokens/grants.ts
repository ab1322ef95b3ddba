import { type Fields, isRecord, readFields, readOneOrMore } from '../common/options.js'
import { type Pointer, parsePointer, readPointer } from '../common/pointer.js'

/** A JSON Pointer to a list of names, or `{ keysOf }` with a pointer to an object whose keys are the names. */
export type GrantClaimOption = string | { readonly keysOf: string }

/** A claim that holds scopes or roles. */
export interface GrantClaim {
  readonly pointer: Pointer
  /** What parts the names when the claim is text and not a list. */
  readonly separator: string | null
  /** Whether the claim may be an object with the names as its keys. */
  readonly isKeyed: boolean
}

/** Where a token keeps its scopes and roles. All the claims are read; the first is written. */
export interface GrantLayout {
  readonly scopes: readonly GrantClaim[]
  readonly roles: readonly GrantClaim[]
  /** The claim that holds the roles in each tenant. */
  readonly tenants: Pointer
  /** False where that claim only names the tenants. */
  readonly hasTenantRoles: boolean
  /** Whether the `memberships` option, where there is one, takes that claim's place. */
  readonly asksMemberships: boolean
  /** With `subjectClaim`: where this token must name its subject. Null leaves it to the usual claim, which may be absent. */
  readonly findSubject: FindSubject | null
}

type Claims = Record<string, unknown>

export type FindSubject = (claims: Readonly<Claims>) => Pointer | null

function scopeClaim(pointer: Pointer): GrantClaim {
  return { pointer, separator: ' ', isKeyed: false }
}

// Only flask-praetorian's claim is known to be comma-separated: elsewhere "CN=x,OU=admin" is one role.
function roleClaim(pointer: Pointer): GrantClaim {
  return { pointer, separator: pointer.at(-1) === 'rls' ? ',' : null, isKeyed: false }
}

export const DEFAULT_LAYOUT: GrantLayout = {
  scopes: [scopeClaim(['scp']), scopeClaim(['scope'])],
  roles: [roleClaim(['roles']), roleClaim(['rls'])],
  tenants: ['tenants'],
  hasTenantRoles: true,
  asksMemberships: true,
  findSubject: null
}

const NONE: readonly string[] = []

/** Reads the `scopeClaim`, `roleClaim` and `tenantClaim` options. */
export function readLayout(options: Fields, prefix: string, fallback: GrantLayout): GrantLayout {
  const read = (option: string, toClaim: typeof scopeClaim): GrantClaim[] | undefined => {
    if (options[option] === undefined) return undefined
    return readOneOrMore(options[option], prefix + option, (value, name) => ({
      ...toClaim(readGrantPointer(value, name)),
      isKeyed: isRecord(value)
    }))
  }
  const { tenantClaim } = options
  return {
    ...fallback,
    scopes: read('scopeClaim', scopeClaim) ?? fallback.scopes,
    roles: read('roleClaim', roleClaim) ?? fallback.roles,
    ...(tenantClaim !== undefined && {
      tenants: readGrantPointer(tenantClaim, `${prefix}tenantClaim`),
      hasTenantRoles: !isRecord(tenantClaim)
    })
  }
}

function readGrantPointer(value: unknown, name: string): Pointer {
  if (!isRecord(value)) return readClaimName(value, name)
  return readClaimName(readFields(value, name, ['keysOf']).keysOf, `${name}.keysOf`)
}

export function readClaimName(value: unknown, name: string): Pointer {
  // Auth0 names custom claims by URL, and those slashes are no nesting.
  return typeof value === 'string' && /^https?:\/\//.test(value) ? [value] : parsePointer(value, name)
}

/** Every scope or role in the given claims. */
export function readGrants(claims: object, places: readonly GrantClaim[]): readonly string[] {
  let found = NONE
  for (const place of places) {
    const value = readPointer(claims, place.pointer)
    if (!holdsGrants(value, place)) continue
    const listed = listNames(value, place)
    const names = listed.every(isName) ? listed : listed.filter(isName)
    found = found === NONE ? names : [...new Set([...found, ...names])]
  }
  return found
}

/**
 * flask-praetorian's refresh writes `rls` anew and copies every other claim. So where it may have refreshed a token of
 * ours, the claim that we wrote can hold a role that has since been taken away.
 */
export function readRoles(claims: Readonly<Claims>, places: readonly GrantClaim[]): readonly string[] {
  return readGrants(claims, currentRolePlaces(claims, places))
}

function currentRolePlaces(claims: Readonly<Claims>, places: readonly GrantClaim[]): readonly GrantClaim[] {
  const mayBeCopied = typeof claims.rls === 'string' && claims.rf_exp !== undefined && claims.gh !== undefined
  const current = mayBeCopied ? places.filter(({ separator }) => separator === ',') : []
  return current.length > 0 ? current : places
}

/** Brings the claim that `readRoles` passed over in `previous` up to date, since `onSign` may write `rls` from it. */
export function replaceStaleRoles(claims: Claims, previous: Readonly<Claims>, places: readonly GrantClaim[]): void {
  const current = currentRolePlaces(previous, places)
  const stale = places.filter(
    (place) => !current.includes(place) && holdsGrants(readPointer(claims, place.pointer), place)
  )
  if (stale.length > 0) writeGrants(claims, stale, readGrants(previous, current))
}

function isName(name: unknown): name is string {
  return typeof name === 'string' && name !== ''
}

function listNames(value: string | object, { separator }: GrantClaim): unknown[] {
  if (Array.isArray(value)) return value
  if (typeof value !== 'string') return Object.entries(value).flatMap(([name, detail]) => (detail ? name : []))
  return separator === null ? [value] : value.split(separator).map((name) => name.trim())
}

// Flask_PyJWT's `scope` may be an object: that is a custom claim, not a list of scopes.
export function holdsGrants(value: unknown, { isKeyed }: GrantClaim): value is string | object {
  return typeof value === 'string' || Array.isArray(value) || (isKeyed && isRecord(value))
}

/** The name of a claim that writing scopes or roles would overwrite or contradict. */
export function findGrantClaim(claims: object, places: readonly GrantClaim[]): string | undefined {
  const taken = places.find((place, index) => {
    const value = readPointer(claims, place.pointer)
    return index === 0 ? value !== undefined : holdsGrants(value, place)
  })
  return taken?.pointer.join('/')
}

/** Makes `names` the only scopes or roles of `claims`, which is changed in place. */
export function writeGrants(claims: object, places: readonly GrantClaim[], names: readonly string[]): void {
  for (const place of places) {
    const { pointer } = place
    const parent = readPointer(claims, pointer.slice(0, -1))
    if (isRecord(parent) && holdsGrants(readPointer(claims, pointer), place)) delete parent[pointer.at(-1) ?? '']
  }
  const written = places[0]?.isKeyed ? Object.fromEntries(names.map((name) => [name, true])) : [...names]
  let parent = claims
  places[0]?.pointer.forEach((key, depth, pointer) => {
    const existing = readPointer(parent, [key])
    const value = depth === pointer.length - 1 ? written : isRecord(existing) ? existing : {}
    Object.defineProperty(parent, key, { value, enumerable: true, writable: true, configurable: true })
    parent = value
  })
}

/** Roles that `previous` had in `rls` alone go back there, where flask-praetorian reads them and its refresh replaces them. */
export function returnRolesToRls(claims: Claims, previous: Readonly<Claims>, places: readonly GrantClaim[]): void {
  const [held, ...others] = places.filter((place) => holdsGrants(readPointer(previous, place.pointer), place))
  if (others.length > 0 || held?.pointer.join('/') !== 'rls' || typeof previous.rls !== 'string') return
  const names = readGrants(claims, places)
  // As text, such a name would be read as other roles.
  if (names.some((name) => name.includes(',') || name !== name.trim())) return
  writeGrants(claims, [held, ...places], [])
  claims.rls = names.join(',')
}
