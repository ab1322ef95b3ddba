import fastifyJwt, { type JWT } from '@fastify/jwt'
import Fastify from 'fastify'
import { isRecord } from '../../common/options.js'
import { tryParse } from '../../common/try-parse.js'
import { malformedToken } from '../errors.js'
import type { Payload } from '../token.js'
import { type Algorithm, EDDSA_NAMES } from './algorithms.js'

export interface KeyMaterial {
  readonly kid: string | undefined
  /** The issuer that a provider's key set ties this key to. */
  readonly issuer?: string | undefined
  /** The first one signs. */
  readonly algorithms: readonly Algorithm[]
  readonly secret: Buffer | { readonly private?: string; readonly public: string }
}

export interface Decoded {
  readonly header: Payload
  readonly payload: Payload
}

/** One key, ready for use. */
export interface Key extends KeyMaterial {
  /** Checks the form, the algorithm, `crit` and the signature, and no claim. */
  open(raw: string): Decoded | undefined
}

/**
 * Sets up `@fastify/jwt` to verify with each key, on a private Fastify that never listens. Its `jwtVerify` knows nothing
 * of revocation or token types, so it must not appear on the app; and a provider's keys arrive after the
 * app has started, when nothing can be registered there.
 */
export async function mountKeys(materials: readonly KeyMaterial[]): Promise<Key[]> {
  if (materials.length === 0) return []
  const host = Fastify({ pluginTimeout: 0 })
  for (const [index, { algorithms, secret }] of materials.entries()) {
    const names = algorithms.includes('EdDSA') ? EDDSA_NAMES : algorithms
    await host.register(fastifyJwt, {
      namespace: `key${index}`,
      secret: Buffer.isBuffer(secret) ? secret : { public: secret.public },
      verify: { algorithms: [...names] as Algorithm[], complete: true, ignoreExpiration: true, ignoreNotBefore: true }
    })
  }
  const mounted = host.jwt as unknown as Record<string, JWT>
  return materials.map((material, index) => toKey(material, mounted[`key${index}`] as JWT))
}

function toKey(material: KeyMaterial, jwt: JWT): Key {
  return { ...material, open: (raw) => tryParse(() => jwt.verify<Decoded>(raw)) }
}

/** Reads a part of a token that nobody has verified: good for choosing a key, never for trust. */
export function peek(raw: string, part: keyof Decoded): Payload {
  const firstDot = raw.indexOf('.')
  const segment = part === 'header' ? raw.slice(0, firstDot) : raw.slice(firstDot + 1, raw.lastIndexOf('.'))
  const value = tryParse((): unknown => JSON.parse(Buffer.from(segment, 'base64url').toString()))
  if (isRecord(value)) return value
  throw malformedToken(raw)
}
