import { configError } from '../../common/errors.js'
import { isPlainObject, isRecord, readList, readText } from '../../common/options.js'
import { readPointer } from '../../common/pointer.js'
import { refusePromise } from '../../common/promises.js'
import { collision, invalidToken } from '../errors.js'
import { findGrantClaim, writeGrants } from '../grants.js'
import { findSubjectClaim, isRounded, readIdentifier } from '../identifiers.js'
import type { RefreshChanges, TokenSettings } from '../settings.js'
import { DEEPEST_CLAIM, type Payload, type Token } from '../token.js'
import { findMarks } from '../token-types.js'

/** Scopes or roles: a list, or a function that gives one. */
type Grants = readonly string[] | (() => readonly string[])

export type GrantOptions = { scopes?: Grants | undefined; roles?: Grants | undefined }

/** What both `sign` and `issue` take. */
export const COMMON_OPTIONS = ['scopes', 'roles', 'lifespan', 'refreshLifespan']

const RESERVED = ['iat', 'exp', 'jti', 'type', 'rf_exp', 'gh', 'is_ert', 'is_prt']

/** The claims that only the plugin may set. */
function reservedClaims({ expected }: TokenSettings): string[] {
  return [...RESERVED, ...(expected.issuer ? ['iss'] : []), ...(expected.audience ? ['aud'] : [])]
}

/** The caller's part of a new token: a copy of its claims, with its scopes and roles. */
export function prepareClaims(
  settings: TokenSettings,
  claims: unknown,
  grants: { readonly scopes?: unknown; readonly roles?: unknown }
): Payload {
  const unsigned = copyOwnClaims(settings, claims, 'claims')
  for (const kind of ['scopes', 'roles'] as const) {
    if (grants[kind] === undefined) continue
    const taken = findGrantClaim(unsigned, settings.layout[kind])
    if (taken !== undefined) throw collision(taken, `is also given as the ${kind} option`)
    writeGrants(unsigned, settings.layout[kind], readGrantOption(grants[kind], kind))
  }
  return unsigned
}

/** The caller's part of `token`, as the unsigned claims of the next token in its family. */
export function inheritClaims(token: Token): Payload {
  if (token.subject === null && isRounded(readPointer(token.claims, findSubjectClaim(token.claims)))) {
    throw invalidToken('has a number past 2^53 as its subject, which would name someone else in the next token')
  }
  const unsigned = copyData(token.claims) as Payload
  for (const name of [...RESERVED, 'nbf', ...findMarks(token.claims)]) delete unsigned[name]
  if (token.subject !== null) unsigned.sub = token.subject
  // The claim says that a password was just typed, which holds for no later token.
  if (unsigned.fresh === true) unsigned.fresh = false
  return unsigned
}

/** Applies what `onRefresh` asked for to `unsigned`. */
export function applyChanges(settings: TokenSettings, unsigned: Payload, changes: RefreshChanges): Payload {
  const claims = copyOwnClaims(settings, changes.claims ?? {}, 'The claims from onRefresh')
  for (const name of ['sub', 'auth_time']) {
    if (name in claims && claims[name] !== unsigned[name]) throw collision(name, 'cannot change during a login')
  }
  const changed = { ...unsigned, ...claims }
  for (const kind of ['scopes', 'roles'] as const) {
    if (changes[kind] !== undefined) writeGrants(changed, settings.layout[kind], readGrantOption(changes[kind], kind))
  }
  return changed
}

function copyOwnClaims(settings: TokenSettings, claims: unknown, name: string): Payload {
  if (!isRecord(refusePromise(claims, name))) throw configError(`${name} must be an object`)
  const copy = copyData({ ...(claims as Payload) }) as Payload
  const taken = reservedClaims(settings).find((claim) => copy[claim] !== undefined)
  if (taken !== undefined) throw collision(taken, 'is set by the plugin')
  if (copy.sub !== undefined) {
    copy.sub = readIdentifier(copy.sub)
    if (copy.sub === null) throw configError('The claim "sub" must be a string that is not empty, or a safe integer')
  }
  return copy
}

function readGrantOption(value: unknown, name: string): string[] {
  return readList(typeof value === 'function' ? refusePromise(value(), name) : value, name, readText)
}

/** Copies objects and lists, and leaves other values for the `replacer`. */
export function copyData(value: unknown, depth = 0): unknown {
  if (depth > DEEPEST_CLAIM) throw configError('The claims are circular or nested too deeply')
  if (Array.isArray(value)) return value.map((item) => copyData(item, depth + 1))
  if (!isPlainObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, copyData(member, depth + 1)]))
}
