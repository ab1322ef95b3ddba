// The keys in the app's own table, which `apiKeys.verify` looks up. Nothing of them is cached or stored.
import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { digest } from '../../stores/entries.js'
import { readIdentifier } from '../identifiers.js'
import type { TokenSettings } from '../settings.js'
import type { Payload } from '../token.js'
import { askAbout } from './ask.js'
import { readKeyClaims, VerifiedKey } from './credential.js'
import type { ApiKeyOptions } from './options.js'
import { invalidKey } from './refusals.js'

const LONGEST_KEY = 512
// As seconds this is the year 5138; as milliseconds, 1973.
const SURELY_MILLISECONDS = 1e11

export async function askOwnTable(
  settings: TokenSettings,
  verify: NonNullable<ApiKeyOptions['verify']>,
  raw: string,
  request: FastifyRequest | undefined
): Promise<VerifiedKey> {
  if (raw.length > LONGEST_KEY) throw invalidKey('is too long')
  const answer = await askAbout(raw, 'apiKeys.verify', settings, () => verify(raw, request))
  if (answer === null) throw invalidKey('is unknown')
  if (!isRecord(answer)) throw configError('apiKeys.verify must give an object of claims, or null')
  const sub = readIdentifier(answer.sub)
  if (sub === null) throw configError("apiKeys.verify must give the key's owner as the claim sub")
  const id = readIdentifier(answer.jti)
  // A table may have the key itself as its id, and ids end up in logs.
  const jti = id === null || id.includes(raw) ? digest(raw) : id
  const claims = readKeyClaims(
    settings,
    { ...answer, sub, jti, ...readTimes(answer) },
    'The claims from apiKeys.verify'
  )
  if (claims.sub !== sub) throw configError('A toJSON or the replacer has changed the sub from apiKeys.verify')
  return new VerifiedKey(raw, claims, settings.layout)
}

/** A column that is null stands for no claim. */
function readTimes(answer: Payload): Payload {
  const entries = ['iat', 'nbf', 'exp'].map((claim) => {
    const value = answer[claim] ?? undefined
    const seconds = value instanceof Date ? value.getTime() / 1000 : value
    if (seconds === undefined || (typeof seconds === 'number' && Math.abs(seconds) < SURELY_MILLISECONDS)) {
      return [claim, seconds]
    }
    throw configError(`apiKeys.verify must give ${claim} as a Date or Unix seconds (not milliseconds)`)
  })
  return Object.fromEntries(entries)
}
