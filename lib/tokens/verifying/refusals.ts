import type { GatehouseError } from '../../common/errors.js'
import { invalidToken, malformedToken } from '../errors.js'
import { readAlgorithmName } from '../keys/algorithms.js'
import { type Key, peek } from '../keys/jwt-adapter.js'
import type { Providers } from '../providers/providers.js'

// These messages go to the caller, so they repeat nothing of the token or the configuration.

/** Why none of `keys` verified a token. */
export function explainRefusal(raw: string, keys: readonly Key[]): GatehouseError {
  if (!isWellFormed(raw)) return malformedToken(raw)
  const { crit } = peek(raw, 'header')
  peek(raw, 'payload')
  if (keys.length === 0) return invalidToken('was signed with an unknown key or algorithm')
  if (!hasAlgorithmOf(raw, keys)) return invalidToken('uses an algorithm that is not accepted')
  return invalidToken(crit ? 'has a critical header that is not supported' : 'has a wrong signature')
}

/** Why a token that names no provider, and that none of the app's own `keys` verified, is refused. */
export function explainUnknownIssuer(raw: string, keys: readonly Key[], providers: Providers): GatehouseError {
  if (!isWellFormed(raw)) return malformedToken(raw)
  const { iss } = peek(raw, 'payload')
  if (typeof iss !== 'string') return invalidToken('names no issuer (iss), and no key of this app signed it')
  if (providers.get(iss.endsWith('/') ? iss.slice(0, -1) : `${iss}/`) !== undefined) {
    return invalidToken("is from an issuer that differs from a provider's by a trailing slash")
  }
  return hasAlgorithmOf(raw, keys)
    ? explainRefusal(raw, keys)
    : invalidToken('is from an issuer that is not configured')
}

function isWellFormed(raw: string): boolean {
  return /^[\w-]+\.[\w-]+\.[\w-]*$/.test(raw)
}

function hasAlgorithmOf(raw: string, keys: readonly Key[]): boolean {
  const alg = readAlgorithmName(peek(raw, 'header').alg)
  return keys.some((key) => key.algorithms.some((algorithm) => algorithm === alg))
}
