import { cached } from '../../common/cached.js'
import { digest, updateEntry } from '../../stores/entries.js'
import type { Store } from '../../stores/store.js'
import type { Credential } from '../credential.js'
import { revokedToken } from '../errors.js'
import type { TokenService } from '../service.js'
import type { TokenSettings } from '../settings.js'
import {
  type LoginRecord,
  loginKey,
  parseRecord,
  pendingRecord,
  readRefreshState,
  settledRecord,
  toEntry
} from './record.js'

interface Refresh {
  readonly verified: Credential
  readonly presentedAt: number
  /** The record that the login would start with today. */
  readonly first: LoginRecord
  readonly retryKey: string | undefined
}

/**
 * Uses a refresh token up, and gives what `sign` makes for the next generation. Null means that it was used before.
 *
 * A write that fails may have landed all the same, so there are two. The first opens the next generation and leaves
 * the token usable, so the caller can try again after a failure. The second uses the token up, and its failure is
 * no reason to refuse, since the new tokens work either way.
 */
export async function rotate<Pair>(
  { store, graceMs }: TokenSettings,
  { verified, presentedAt, first, retryKey }: Refresh,
  sign: (generation: number) => Pair
): Promise<Pair | null> {
  const key = loginKey(verified.familyId)
  const retry = retryKey && retryDigest(verified, retryKey)
  const pairs = new Map<number, Pair>()
  const pairFor = ({ generation }: LoginRecord): Pair => cached(pairs, generation, () => sign(generation))

  const advance = (record: LoginRecord | null): LoginRecord => pendingRecord({ ...first, ...record }, graceMs)

  await updateEntry(store, key, (stored) => {
    const refresh = readRefreshState(verified, stored, graceMs, presentedAt)
    if (refresh.state !== 'unused') return null
    const record = advance(refresh.record)
    // Signing may throw, and then nothing is written.
    pairFor(record)
    return toEntry(record)
  })

  let pair: Pair | null = null
  await updateEntry(ignoringFailedWrites(store), key, (stored) => {
    const refresh = readRefreshState(verified, stored, graceMs, presentedAt)
    if (refresh.state === 'unknown') throw revokedToken()
    pair = null
    if (!('record' in refresh)) return null
    // It is still unused if the store has lost the first write, as in a failover.
    const record = refresh.state === 'unused' ? advance(refresh.record) : refresh.record
    pair = pairFor(record)
    // Within the grace period the caller joins the generation that the first use began, so the login never forks.
    return refresh.state === 'in grace' ? null : toEntry(settledRecord(record, retry))
  })
  return pair
}

/** For a new refresh token that could not be handed out: the one that was traded for it works again. */
export async function undoRotation({ settings, signatures }: TokenService, undelivered: unknown): Promise<void> {
  const verified = await signatures.open(undelivered)
  if (!settings.rotate || !verified.metadata?.generation) return
  await updateEntry(settings.store, loginKey(verified.familyId), (stored) => {
    const refresh = readRefreshState(verified, stored, settings.graceMs, Date.now())
    return refresh.state === 'unused' && refresh.record !== null ? toEntry({ ...refresh.record, pending: true }) : null
  })
}

/**
 * For a client that never got the answer: the token that it traded last works again. A thief who holds only the
 * token lacks the key, which the client made for that one refresh.
 */
export async function reopenRotation(
  { settings, signatures }: TokenService,
  raw: unknown,
  retryKey: string
): Promise<void> {
  const verified = await signatures.open(raw)
  const retry = retryDigest(verified, retryKey)
  await updateEntry(settings.store, loginKey(verified.familyId), (stored) => {
    const record = stored === null ? null : parseRecord(stored)
    // An older release keeps the digest through its own refreshes.
    const isLast = record?.retry === retry && record.generation === (verified.metadata?.generation ?? 0) + 1
    return isLast ? toEntry({ ...record, pending: true }) : null
  })
}

function retryDigest({ raw }: Credential, retryKey: string): string {
  return digest(`${raw} ${retryKey}`)
}

function ignoringFailedWrites(store: Store): Store {
  return {
    ...store,
    async swap(...change): Promise<boolean> {
      try {
        return await store.swap(...change)
      } catch {
        return true
      }
    }
  }
}
