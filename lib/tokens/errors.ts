import { GatehouseError } from '../common/errors.js'

export function invalidToken(problem: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_INVALID', `The token ${problem}`)
}

/** Names the usual ways in which clients send something other than a signed JWT. */
export function malformedToken(raw: string): GatehouseError {
  if (/^bearer\s/i.test(raw)) return invalidToken('is malformed: the scheme is not part of it')
  if (/^(b?['"]|%22)/.test(raw)) return invalidToken('is malformed: it is in quotes')
  if (/^[\w-]+(\.[\w-]*){4}$/.test(raw)) return invalidToken('is malformed: it is encrypted, not signed')
  return invalidToken(raw.includes('.') ? 'is malformed' : 'is malformed: it is not a JWT')
}

export function missingToken(): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_MISSING', 'A token is required')
}

export function misusedToken(message: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_MISUSED', message)
}

export function loginExpired(): GatehouseError {
  return new GatehouseError('GATEHOUSE_REFRESH_EXPIRED', 'The login has expired')
}

export function revokedToken(): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_REVOKED', 'The token has been revoked')
}

export function missingClaim(name: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_CLAIM_MISSING', `The token has no ${name} claim`)
}

export function collision(claim: string, problem: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_CLAIM_COLLISION', `The claim "${claim}" ${problem}`)
}
