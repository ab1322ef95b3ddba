import type { FastifyRequest } from 'fastify'
import {
  checkCrossSite,
  chooseCookie,
  MOST_DUPLICATE_COOKIES,
  noteToken,
  readCookies,
  readLocation
} from '../../guard/index.js'
import { claimsImpersonation, missingToken, peek, readType } from '../../tokens/index.js'
import type { Context } from '../context.js'

type TokenFields = Partial<Record<'refresh_token' | 'access_token' | 'token', string | null>>

/** The tokens that came with a request, by place. In each, a refresh token comes before an access token. */
interface GivenTokens {
  readonly inBody: readonly string[]
  readonly inCookies: readonly (readonly string[])[]
  readonly inHeader: readonly string[]
}

export function findTokens(
  { settings }: Context,
  request: FastifyRequest,
  body: TokenFields,
  cookieNames: readonly string[]
): GivenTokens {
  const inCookies = cookieNames.map((name) => readCookies(request, name)).filter((cookies) => cookies.length > 0)
  if (inCookies.length > 0) checkCrossSite(request, settings.trustedOrigins)
  const present = (...found: (string | null | undefined)[]): string[] => found.flatMap((raw) => raw || [])
  return {
    inBody: present(body.refresh_token, body.access_token, body.token),
    inCookies,
    inHeader: present(readLocation(request, 'header', settings.lookup))
  }
}

export function everyToken({ inBody, inCookies, inHeader }: GivenTokens): string[] {
  return [
    ...new Set([...inBody, ...inCookies.flatMap((cookies) => cookies.slice(0, MOST_DUPLICATE_COOKIES)), ...inHeader])
  ]
}

/** The impersonations that a logout is meant for. Cookies come along unasked, so they count only where nothing else came. */
export function findImpersonations({ tokens }: Context, given: GivenTokens): string[] {
  const named = everyToken({ ...given, inCookies: [] })
  // A forged one must not keep the logins beside it alive.
  return (named.length > 0 ? named : everyToken(given)).filter(
    (raw) => claimsImpersonation(raw) && tokens.signatures.signedSubject(raw) !== null
  )
}

/** The one token to trade for the next. */
export async function chooseToken({ tokens }: Context, given: GivenTokens): Promise<string> {
  const [cookies = []] = given.inCookies
  if (given.inBody.length === 0 && cookies.length > 1) {
    const { verifier } = tokens
    const verify = (raw: string): ReturnType<typeof verifier.verify> =>
      noteToken(raw, () => (isRefreshToken(raw) ? verifier.verify(raw, 'refresh') : verifier.verifyRenewable(raw)))
    return (await chooseCookie(tokens, cookies, verify)).raw
  }
  const [first] = everyToken(given)
  if (first === undefined) throw missingToken()
  return first
}

/** By what it says of itself. Whoever uses it checks that. */
export function isRefreshToken(raw: string): boolean {
  return readType(peek(raw, 'payload')) === 'refresh'
}
