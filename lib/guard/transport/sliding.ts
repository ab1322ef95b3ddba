import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { slideToken, type TokenService } from '../../tokens/index.js'
import { type Authentication, findAuthentication, stateOf } from '../request-state.js'
import type { GuardSettings } from '../settings.js'
import { setTokenCookie } from './cookies.js'
import { toHeaderValue } from './locations.js'

/** For a handler that has ended the request's token: its answer must not hand that token out again. */
export function stopSliding(request: FastifyRequest): void {
  stateOf(request).maySlide = false
}

/** Has each successful answer carry the access token again, with a new expiry, where it came from. */
export function installSliding(app: FastifyInstance, settings: GuardSettings, tokens: TokenService): void {
  tokens.signer.assertCanSign('autoUpdate')
  app.addHook('onSend', function gatehouseSlide(request, reply, _payload, done) {
    const authentication =
      reply.statusCode < 400 && stateOf(request).maySlide ? findAuthentication(request, canSlide) : null
    try {
      if (authentication !== null) sendAgain(authentication, reply, settings, tokens)
    } catch (error) {
      // The handler has done its work, and the client must learn that.
      request.log.error({ err: error }, 'Could not prolong the token')
    }
    done()
  })
}

function canSlide({ credential, location }: Authentication): boolean {
  if (credential.isImpersonation) return false
  return credential.type === 'access' && credential.isOwnJwt && credential.expiry !== null && location !== 'query'
}

/** A token that the handler set or cleared in the same place wins. */
function sendAgain(
  authentication: Authentication,
  reply: FastifyReply,
  { cookie }: GuardSettings,
  tokens: TokenService
): void {
  const { header, cookieName } = authentication.lookup
  if (authentication.location === 'cookie') {
    const isSet = [reply.getHeader('set-cookie')].flat().some((line) => String(line).startsWith(`${cookieName}=`))
    if (!isSet) setTokenCookie(cookie, reply, cookieName, slideToken(tokens, authentication.credential))
  } else if (!reply.hasHeader(header.name)) {
    reply.header(header.name, toHeaderValue(header, slideToken(tokens, authentication.credential)))
    reply.header('cache-control', 'no-store')
  }
}
