import { type Pointer, readPointer } from '../common/pointer.js'
import { type GrantClaim, holdsGrants } from './grants.js'

/** Whether a token's scope or role claims may hold a name that was not read from them. It grants nothing. */
export type MayHide = (name: string) => boolean

const LIST_PUNCTUATION = /[,;|[\]{}()"']/
const NO_NAME: MayHide = () => false
const ANY_NAME: MayHide = () => true

export function findUnclearGrants(claims: object, places: readonly GrantClaim[]): MayHide {
  const pieces: string[] = []
  for (const place of places) {
    const value = readPointer(claims, place.pointer)
    if (!isReadable(claims, value, place)) return ANY_NAME
    // Text may be a list in another notation, such as 'admin,banned'.
    if (typeof value === 'string') pieces.push(...piecesOf(value))
  }
  return pieces.length === 0 ? NO_NAME : (name) => pieces.includes(name)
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
