import { createPublicKey } from 'node:crypto'
import { type Duration, readLifespan } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { definedOnly, readChoice, readText } from '../../common/options.js'
import type { TokenOptions } from '../settings.js'
import { ALGORITHMS, type Algorithm, isHmac, toPem } from './algorithms.js'
import { readPrivateKey, readPublicKey } from './own-keys.js'

type Environment = Readonly<Record<string, string | undefined>>

interface EnvOptions extends Pick<TokenOptions, 'algorithm' | 'issuer' | 'audience' | 'refreshLifespan'> {
  secret?: string | Buffer | { private?: string | Buffer | undefined; public: string | Buffer } | undefined
  lifespan?: Duration | undefined
}

/**
 * Plugin options from `JWT_SECRET`, `JWT_PUBLICKEY`, `JWT_AUTHTYPE`, `JWT_ISSUER`, `JWT_AUDIENCE`,
 * `JWT_AUTHMAXAGE` and `JWT_REFRESHMAXAGE`. A variable that is not set gives no option.
 *
 * @example Configure the plugin from the environment
 * ```ts
 * await app.register(gatehouse, { ...optionsFromEnv(), defaultGuard: true })
 * ```
 */
export function optionsFromEnv(env: Environment = process.env): EnvOptions {
  const read = <T>(name: string, parse: (value: string, name: string) => T): T | undefined => {
    const value = findVariable(env, name)
    return value === undefined ? undefined : parse(value.trim(), name)
  }
  const algorithm = read('JWT_AUTHTYPE', readAlgorithm)
  const options: EnvOptions = {
    secret: readSecret(findVariable(env, 'JWT_SECRET'), findVariable(env, 'JWT_PUBLICKEY'), algorithm ?? 'HS256'),
    algorithm,
    issuer: read('JWT_ISSUER', readText),
    audience: read('JWT_AUDIENCE', readText),
    lifespan: read('JWT_AUTHMAXAGE', readLifespan),
    refreshLifespan: read('JWT_REFRESHMAXAGE', readLifespan)
  }
  return definedOnly(options)
}

/**
 * `node --env-file` leaves in a variable's name what came before it in the file: a byte order mark, or lines without
 * "=". Missing `JWT_AUDIENCE` for that would switch its check off.
 */
function findVariable(env: Environment, name: string): string | undefined {
  const isSpelling = new RegExp(`(^|[\\r\\n])\\s*(export\\s+)?${name}\\s*$`)
  return env[name] ?? Object.entries(env).findLast(([key]) => isSpelling.test(key))?.[1]
}

function readAlgorithm(value: string, name: string): Algorithm {
  return readChoice(
    ALGORITHMS.find((algorithm) => algorithm.toLowerCase() === value.toLowerCase()),
    name,
    ALGORITHMS
  )
}

function readSecret(
  secret: string | undefined,
  publicKey: string | undefined,
  algorithm: string
): EnvOptions['secret'] {
  if (isHmac(algorithm)) {
    if (publicKey) throw configError('JWT_PUBLICKEY is set, so JWT_AUTHTYPE must name its algorithm, such as RS256')
    return secret
  }
  const publicPem = publicKey ? toPem(readPublicKey(publicKey, 'JWT_PUBLICKEY')) : undefined
  if (!secret) return publicPem === undefined ? undefined : { public: publicPem }
  const privateKey = readPrivateKey(secret, 'JWT_SECRET')
  return { private: toPem(privateKey), public: publicPem ?? toPem(createPublicKey(privateKey)) }
}
