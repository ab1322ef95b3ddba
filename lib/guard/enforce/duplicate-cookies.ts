import { GatehouseError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { tryParse } from '../../common/try-parse.js'
import { type Credential, invalidToken, isOpaqueToken, peek, TokenData, type TokenService } from '../../tokens/index.js'
import { assertOneCaller } from '../request-state.js'
import { noteToken } from './refusal-events.js'

type Check = (raw: string) => MaybePromise<Credential>

/** A browser holds a few cookies of one name at most, and each costs a signature check. */
export const MOST_DUPLICATE_COOKIES = 8

export function assertFewCookies(cookies: readonly string[]): void {
  if (cookies.length > MOST_DUPLICATE_COOKIES) throw invalidToken('was sent in too many cookies')
}

/**
 * The good one among several cookies of one name. A browser sends them all once the cookie's path or domain has
 * changed. `verify` makes the checks that the caller needs, and throws a 401 for a stale one.
 */
export async function chooseCookie(
  { signatures, credentialKinds }: TokenService,
  cookies: readonly string[],
  verify: Check
): Promise<Credential> {
  assertFewCookies(cookies)
  const unsigned: unknown[] = []
  const stale: unknown[] = []
  async function sift(raws: readonly string[]): Promise<Credential[]> {
    const signed = await keepGood(raws, (raw) => signatures.open(raw), unsigned)
    // Checking a refresh token that stands beside a later one of its login would count as reuse, and end the login.
    const latest = signed.filter((token) => !signed.some((other) => supersedes(other, token))).map(({ raw }) => raw)
    return keepGood([...latest, ...raws.filter((raw) => isOpaqueToken(credentialKinds, raw))], verify, stale)
  }
  const unknown = cookies.filter((raw) => signatures.lacksKey(raw))
  const good = await sift(cookies.filter((raw) => !unknown.includes(raw)))
  // One that claims to be the same caller could change nothing, so no key server is waited for.
  const late = await sift(unknown.filter((raw) => !good.some((token) => claimsSameCaller(raw, token))))
  const [chosen, ...others] = [...good, ...late]
  if (chosen === undefined) throw stale.at(-1) ?? unsigned.at(-1)
  // A sibling subdomain may have planted its own login.
  for (const other of others) assertOneCaller(chosen, other)
  return chosen
}

async function keepGood(raws: readonly string[], check: Check, refusals: unknown[]): Promise<Credential[]> {
  const outcomes = await Promise.allSettled(raws.map(async (raw) => noteToken(raw, () => check(raw))))
  return outcomes.flatMap((outcome) => {
    if (outcome.status === 'fulfilled') return [outcome.value]
    if (!isTokenRefusal(outcome.reason)) throw outcome.reason
    refusals.push(outcome.reason)
    return []
  })
}

function claimsSameCaller(raw: string, { issuer, subject, layout }: Credential): boolean {
  const claimed = tryParse(() => new TokenData(raw, {}, peek(raw, 'payload'), layout))
  return subject !== null && claimed?.subject === subject && claimed.issuer === issuer
}

function supersedes(later: Credential, earlier: Credential): boolean {
  const generationOf = ({ metadata }: Credential): number => metadata?.generation ?? 0
  return (
    later.familyId === earlier.familyId && later.type === earlier.type && generationOf(later) > generationOf(earlier)
  )
}

export function isTokenRefusal(error: unknown): error is GatehouseError {
  return error instanceof GatehouseError && error.statusCode === 401
}
