import type { GatehouseError } from '../../common/errors.js'
import type { GuardSettings } from '../settings.js'

const PLAIN_CHALLENGE = 'Bearer realm="api"'

/** RFC 6750 section 3.1. */
export function scopeChallenge(scopes: readonly string[]): Record<string, string> {
  const named = scopes.join(' ')
  return { 'www-authenticate': `${PLAIN_CHALLENGE}, error="insufficient_scope"${named && `, scope="${named}"`}` }
}

/** Puts the app's scheme and metadata into an error's challenge. In place, as Fastify sends `error.headers` itself. */
export function completeChallenge(error: GatehouseError, { lookup, protectedResource }: GuardSettings): void {
  const challenge = error.headers['www-authenticate']
  if (!challenge?.startsWith(PLAIN_CHALLENGE) || challenge.includes(', resource_metadata=')) return
  const parameters = challenge.slice('Bearer'.length)
  // RFC 9728 section 5.1
  const metadata = protectedResource === null ? '' : `, resource_metadata="${protectedResource.metadataUrl.href}"`
  const completed = `${lookup.header.scheme || 'Bearer'}${parameters}${metadata}`
  Object.assign(error, { headers: { ...error.headers, 'www-authenticate': completed } })
}
