import { inspect } from 'node:util'
import { isReadableHash } from './passwords.js'

const ARGON2 = '$argon2'
const REST_OF_HASH = String.raw`[\w$=,+/.:-]*`

/**
 * A database's error may quote the query's values or the row, and goes on to the log or even to the client. It may cut
 * a value short, so each of `hashes` is also known by how it begins.
 */
export async function withoutLeakingHashes<T>(hashes: readonly unknown[], write: () => T): Promise<Awaited<T>> {
  try {
    return await write()
  } catch (error) {
    const whole = hashes.filter(isReadableHash).map(String)
    const starts = [...whole.map((hash) => hash.slice(0, ARGON2.length)), ARGON2]
    const details = inspect(error)
    if (!starts.some((start) => details.includes(start))) throw error
    const texts = [...whole, ...starts].map((text) => text.replace(/\W/g, '\\$&'))
    throw new Error(String(error).replace(new RegExp(`(?:${texts.join('|')})${REST_OF_HASH}`, 'g'), '[hash]'))
  }
}
