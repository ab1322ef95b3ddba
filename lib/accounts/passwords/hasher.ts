import { randomUUID } from 'node:crypto'
import { configError } from '../../common/errors.js'
import type { AnyRequest } from '../../common/request.js'
import { computeHash, isLegacyHash, isReadableHash, opensHash, weakPassword } from './passwords.js'
import { createTurns } from './queue.js'

/** The accounts option `hashPassword`. */
export type HashPassword = (password: string) => string | PromiseLike<string>

/** How one app hashes and checks passwords, for operations that have been admitted. */
export interface Hasher {
  /** Whether new hashes are the plugin's Argon2id, to which a login may upgrade others. */
  readonly isBuiltIn: boolean
  hash(password: string, request: AnyRequest | undefined): Promise<string>
  /** Without a usable hash it gives false, in the time that a new hash takes to check. */
  opens(password: string, hash: unknown, request: AnyRequest | undefined): Promise<boolean>
  /** As `opens`, with the time and the refusals of `hash`. */
  opensLikeHashing: Hasher['opens']
}

const BUILT_IN: Hasher = { isBuiltIn: true, hash: computeHash, opens: opensHash, opensLikeHashing: opensHash }

/** Schemes that other tools write cannot hold these faithfully. */
const UNHASHABLE = /[\0\p{Surrogate}]/u

export function createHasher(hashPassword: HashPassword | undefined, refusesLegacy: boolean): Hasher {
  if (hashPassword === undefined) return BUILT_IN
  // Turns of its own, since the function may call the exported `hashPassword`, which waits for one of the others.
  const takeTurn = createTurns()
  const callApp = (password: string, request?: AnyRequest): Promise<string> =>
    takeTurn(request, async () => hashPassword(password))
  let decoy: Promise<string | null> | undefined

  /** All that may refuse a sign-up, so that one for a known address gets the same answer. */
  async function write(password: string, request: AnyRequest | undefined): Promise<string> {
    if (UNHASHABLE.test(password)) throw weakPassword('must not hold a NUL or a lone surrogate')
    // As typed, not composed: the app that shares the hashes checks the very bytes that the client sends.
    const text = await callApp(password, request)
    // Stored, it would lock the user out. It may be the password itself, so no message holds it.
    if (!isReadableHash(text)) throw configError('hashPassword must give a hash of a scheme that the plugin reads')
    if (refusesLegacy && isLegacyHash(text))
      throw configError("hashPassword must give Argon2id with legacyHashes: 'refuse'")
    return text
  }

  async function hash(password: string, request: AnyRequest | undefined): Promise<string> {
    const text = await write(password, request)
    if (await opensHash(password, text, request)) return text
    throw configError('hashPassword gave a hash that its password does not open')
  }

  async function opens(password: string, stored: unknown, request: AnyRequest | undefined): Promise<boolean> {
    if (isReadableHash(stored)) return opensHash(password, stored, request)
    // If the function fails, Argon2id's decoy stands in this once: an error would single out the unknown name.
    decoy ??= callApp(randomUUID()).catch(() => {
      decoy = undefined
      return null
    })
    await opensHash(password, await decoy, request)
    return false
  }

  async function opensLikeHashing(
    password: string,
    stored: unknown,
    request: AnyRequest | undefined
  ): Promise<boolean> {
    await write(password, request)
    return opens(password, stored, request)
  }

  return { isBuiltIn: false, hash, opens, opensLikeHashing }
}
