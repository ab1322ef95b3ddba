import { readOneOrMore } from '../common/options.js'
import { readPointer } from '../common/pointer.js'
import { type FindSubject, readClaimName } from './grants.js'
import { isAbsent } from './identifiers.js'
import { readLoginMetadata } from './logins/metadata.js'

/** Reads the plugin's `subjectClaim`. The first of its claims that a token has decides, even if that one is malformed. */
export function readSubjectClaim(option: unknown): FindSubject | null {
  if (option === undefined) return null
  const pointers = readOneOrMore(option, 'subjectClaim', readClaimName)
  return (claims) => {
    const found = pointers.find((pointer) => !isAbsent(readPointer(claims, pointer)))
    if (readLoginMetadata(claims) === null) return found ?? pointers[0] ?? null
    // The plugin lists and ends its own logins under the `sub` that it signed, and `sign` needs no subject at all.
    return isAbsent(claims.sub) ? (found ?? null) : null
  }
}
