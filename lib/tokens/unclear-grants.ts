import { type Pointer, readPointer } from '../common/pointer.js'
import { type GrantClaim, holdsGrants } from './grants.js'

/** What a token's scope or role claims may hold beyond the names that were read. It grants nothing. */
export interface UnclearGrants {
  /** A claim is there in a shape that cannot be read wholly, so it could hold any name. */
  readonly isUnreadable: boolean
  /** The names in text that may be a list in another notation, such as `'admin,banned'`. */
  readonly pieces: readonly string[]
}

const ALL_CLEAR: UnclearGrants = { isUnreadable: false, pieces: [] }
const LIST_PUNCTUATION = /[,;|[\]{}()"']/

export function findUnclearGrants(claims: object, places: readonly GrantClaim[]): UnclearGrants {
  const pieces: string[] = []
  for (const place of places) {
    const value = readPointer(claims, place.pointer)
    if (!isReadable(claims, value, place)) return { isUnreadable: true, pieces }
    if (typeof value === 'string') pieces.push(...piecesOf(value))
  }
  return pieces.length === 0 ? ALL_CLEAR : { isUnreadable: false, pieces }
}

/** The names that `text` holds if it is a list: with separators, as JSON, or as PostgreSQL or Python write one. */
export function piecesOf(text: string): string[] {
  return text.split(LIST_PUNCTUATION).flatMap((piece) => [piece.trim(), ...piece.split(/\s+/)])
}

function isReadable(claims: object, value: unknown, place: GrantClaim): boolean {
  if (value === undefined) return !isHeldElsewhere(claims, place.pointer) && !hasOtherParent(claims, place.pointer)
  if (Array.isArray(value)) return value.every((name) => typeof name === 'string' || name === null)
  return value === null || holdsGrants(value, place)
}

// OpenID Connect Core, section 5.6.2. Entra ID does this, or writes `hasgroups`, for a user with too many groups.
function isHeldElsewhere(claims: object, [name = '']: Pointer): boolean {
  if (name === 'groups' && readPointer(claims, ['hasgroups'])) return true
  return '_claim_names' in claims && readPointer(claims, ['_claim_names', name]) !== undefined
}

/** Whether the way to a nested claim ends at something other than an object, such as JSON in text. */
function hasOtherParent(claims: object, pointer: Pointer): boolean {
  for (let depth = 1; depth < pointer.length; depth++) {
    const parent = readPointer(claims, pointer.slice(0, depth))
    if (parent === undefined || parent === null) return false
    // PHP writes an empty object as an empty list.
    if (Array.isArray(parent) ? parent.length > 0 && !/^\d+$/.test(pointer[depth] ?? '') : typeof parent !== 'object') {
      return true
    }
  }
  return false
}
