import { digest, entryKey } from '../../stores/entries.js'
import { tidyName } from '../users/names.js'
import { networkOf } from './networks.js'

// Always a digest: people type their password into the name field.
export function counterKey(kind: string, name: string): string {
  return entryKey('count', kind, digest(name))
}

export function pairKey(username: string, ip: string | undefined): string {
  return counterKey('login', `${networkOf(ip ?? '')} ${foldName(username)}`)
}

export function spellingKey(username: string, ip: string | undefined): string {
  return counterKey('spelling', `${networkOf(ip ?? '')} ${tidyName(username)}`)
}

/** Each kind has its own count, so that a stranger's confirmations cannot keep a reset link from the owner. */
export function mailKey(kind: string, address: string): string {
  return counterKey('mail', `${kind} ${address}`)
}

// A database may ignore case and accents, and then each spelling would be a fresh set of guesses.
export function foldName(username: string): string {
  return username
    .normalize('NFKD')
    .replace(/[\p{M}\p{Cf}]/gu, '')
    .trim()
    .toUpperCase()
    .toLowerCase()
}
