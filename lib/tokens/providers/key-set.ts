import { createPublicKey, type JsonWebKey } from 'node:crypto'
import { isRecord } from '../../common/options.js'
import { tryParse } from '../../common/try-parse.js'
import { type Algorithm, algorithmsFor, isWeakRsa, readAlgorithmName, toPem } from '../keys/algorithms.js'
import type { KeyMaterial } from '../keys/jwt-adapter.js'

const MOST_KEYS = 100

/** The usable keys of a JWK Set. RFC 7517 section 5: one that is not understood is skipped, and the others serve. */
export function readKeySet(keys: readonly unknown[], allowed: readonly Algorithm[] | undefined): KeyMaterial[] {
  return keys.flatMap((jwk) => tryParse(() => toMaterial(jwk, allowed)) ?? []).slice(0, MOST_KEYS)
}

function toMaterial(jwk: unknown, allowed: readonly Algorithm[] | undefined): KeyMaterial | undefined {
  if (!isRecord(jwk) || (jwk.use ?? 'sig') !== 'sig') return undefined
  if (Array.isArray(jwk.key_ops) && !jwk.key_ops.includes('verify')) return undefined
  const key = createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' })
  const possible = algorithmsFor(key).filter((algorithm) => readAlgorithmName(jwk.alg ?? algorithm) === algorithm)
  const algorithms = allowed ? possible.filter((algorithm) => allowed.includes(algorithm)) : possible.slice(0, 1)
  if (algorithms.length === 0 || isWeakRsa(key)) return undefined
  return { kid: textOf(jwk.kid), issuer: textOf(jwk.issuer), algorithms, secret: { public: toPem(key) } }
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined
}
