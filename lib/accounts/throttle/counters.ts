import { digest, entryKey } from '../../stores/entries.js'
import { tidyName } from '../users/names.js'
import { networkOf } from './networks.js'

// Always a digest: people type their password into the name field.
export function counterKey(kind: string, name: string): string {
  return entryKey('count', kind, digest(name))
}

export function nameAndIpKey(username: string, ip: string | undefined): string {
  return counterKey('login', `${networkOf(ip ?? '')} ${foldName(username)}`)
}

export function spellingKey(username: string, ip: string | undefined): string {
  return counterKey('spelling', `${networkOf(ip ?? '')} ${tidyName(username)}`)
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
