import { challengeHeaders, readChallenge } from '../../common/challenge.js'
import type { GatehouseError } from '../../common/errors.js'
import type { GuardSettings } from '../settings.js'

/** Gives an error's challenge the app's scheme and metadata. In place, as Fastify sends `error.headers` itself. */
export function completeChallenge(error: GatehouseError, { lookup, protectedResource }: GuardSettings): void {
  const challenge = readChallenge(error.headers)
  if (challenge === null) return
  const scheme = lookup.header.scheme || challenge.scheme
  // RFC 9728 section 5.1
  const headers = challengeHeaders({ resource_metadata: protectedResource?.metadataUrl.href }, { ...challenge, scheme })
  Object.assign(error, { headers: { ...error.headers, ...headers } })
}
