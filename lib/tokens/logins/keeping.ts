import { updateEntry } from '../../stores/entries.js'
import type { Credential } from '../credential.js'
import type { TokenSettings } from '../settings.js'
import { type LoginRecord, loginKey, readRefreshState, toEntry } from './record.js'

/**
 * For `rotate: false`: notes a refresh, and leaves its token usable. False for a token that was traded while rotation
 * was on, which stays used up.
 */
export async function keepRefreshToken(
  { store, graceMs }: TokenSettings,
  verified: Credential,
  presentedAt: number,
  first: LoginRecord
): Promise<boolean> {
  let isLatest = false
  await updateEntry(store, loginKey(verified.familyId), (stored) => {
    const refresh = readRefreshState(verified, stored, graceMs, presentedAt)
    isLatest = refresh.state === 'unused'
    if (refresh.state !== 'unused') return null
    // This token has reached its client, so the one before it is no longer needed.
    const { pending, retry, ...record } = { ...first, ...refresh.record }
    // Refreshes that come together need one write. Never to `usedAt`, which would give the token before a new grace.
    return !pending && !retry && (record.keptAt ?? 0) >= presentedAt ? null : toEntry({ ...record, keptAt: Date.now() })
  })
  return isLatest
}
