import { isIP } from 'node:net'
import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import {
  assertAllowed,
  assertMayAdd,
  fromBytes,
  joinAccounts,
  type RouteContext,
  refusal,
  requireRecentLogin,
  type Serve,
  serveIn,
  subjectOf
} from '../accounts/ways-in/index.js'
import { configError } from '../common/errors.js'
import { REGISTER_OPTIONS, readFields, readText, readUrl } from '../common/options.js'
import { Credentials, type Passkey, type PasskeyCredentials } from './credentials.js'
import { logIn } from './login.js'
import { addPasskey, assertRoom, removeAllPasskeys, removePasskey } from './manage.js'
import { operations } from './schemas.js'
import { loadWebAuthn, type WebAuthn } from './webauthn.js'

/** The options of the passkeys plugin. */
export interface PasskeysOptions {
  /** Such as `/auth`. Default: none. */
  prefix?: string | undefined
  /** Where the app's pages are, such as `https://app.example.com`. Passkeys are tied to its host for good. */
  origin: string
  /** The app's name, which a device may show. */
  name: string
  credentials: PasskeyCredentials
}

async function register(scope: FastifyInstance, options: PasskeysOptions): Promise<void> {
  readFields(options, "The passkeys plugin's options", [...REGISTER_OPTIONS, 'origin', 'name', 'credentials'])
  const [origin, name] = [readOrigin(options.origin), readText(options.name, 'name')]
  const credentials = new Credentials(options.credentials)
  const context: RouteContext = joinAccounts(scope, 'passkeys', {
    onReset: (user) => removeAllPasskeys(context, credentials, subjectOf(user))
  })
  addRoutes(serveIn(scope, context, operations), credentials, await loadWebAuthn(context.store, origin, name))
}

/** Browsers offer passkeys only on a secure page with a domain name. */
function readOrigin(value: unknown): URL {
  const url = readUrl(value, 'origin')
  const isSecure = url.protocol === 'https:' || (url.protocol === 'http:' && /(^|\.)localhost$/.test(url.hostname))
  if (isSecure && url.href === `${url.origin}/` && !/[[*]/.test(url.hostname) && !isIP(url.hostname)) return url
  throw configError(
    'origin must be such as https://app.example.com or http://localhost:3000, with no path or IP address'
  )
}

function addRoutes(serve: Serve<typeof operations>, credentials: Credentials, webAuthn: WebAuthn): void {
  serve('POST /passkeys/options', async ({ context, request }) => {
    const { user } = await requireRecentLogin(context, request)
    // Now too, or her device would keep a passkey that is then refused.
    await assertAllowed(context, user, 'passkey')
    const userId = subjectOf(user)
    const existing = await credentials.list(userId)
    assertRoom(existing)
    await assertMayAdd(context, userId)
    return webAuthn.creationOptions(userId, String(fromBytes(user.username || user.email) || userId), existing)
  })

  serve('POST /passkeys', async ({ context, request, body }) => {
    const { user, caller } = await requireRecentLogin(context, request)
    const verified = await webAuthn.checkAttestation(subjectOf(user), body)
    if (verified === null) throw refusal(context, subjectOf(user), 'passkey')
    await addPasskey(context, credentials, caller, verified)
    return describe(verified.passkey)
  })

  serve('GET /passkeys', async ({ request }) => {
    return (await credentials.list(subjectOf(await request.requireUser()))).map(describe)
  })

  for (const route of ['DELETE /passkeys/:id', 'DELETE /passkeys/*'] as const) {
    serve(route, async ({ context, request }) => {
      const { user } = await requireRecentLogin(context, request)
      const params = request.params as { id?: string; '*': string }
      await removePasskey(context, credentials, subjectOf(user), params.id ?? params['*'])
    })
  }

  serve('POST /passkeys/login/options', () => webAuthn.requestOptions())

  serve('POST /passkeys/login', ({ context, reply, body }) => logIn(context, credentials, webAuthn, reply, body))
}

function describe({ id, name, createdAt }: Passkey): object {
  return { id, name, created_at: createdAt }
}

/**
 * Lets users add passkeys, and log in with them. It needs the package `@simplewebauthn/server`.
 *
 * @example After the accounts plugin
 * ```ts
 * await app.register(passkeys, { prefix: '/auth', origin: 'https://app.example.com', name: 'My App', credentials })
 * ```
 */
export const passkeys: FastifyPluginAsync<PasskeysOptions> = fastifyPlugin(register, {
  name: 'fastify-gatehouse/passkeys',
  fastify: '^5.12.4',
  encapsulate: true
})
