import { randomUUID } from 'node:crypto'
import { GatehouseError } from '../../common/errors.js'
import { createEntry, entryKey, ttlUntil } from '../../stores/entries.js'
import { holdOn } from '../../stores/hold.js'
import { unixSeconds } from '../clock.js'
import { type Credential, LOCAL_NAMESPACE } from '../credential.js'
import { misusedToken } from '../errors.js'
import type { TokenService } from '../service.js'
import type { Payload } from '../token.js'
import type { LoginMetadata } from './metadata.js'

export type LinkType = 'registration' | 'reset' | 'action'

const UNUSED = 'unused'

/** Signs a token that works once. It is recorded as unused, so a store that forgets cannot make it work twice. */
export async function signSingleUse(
  { settings, signer }: TokenService,
  type: LinkType,
  claims: Payload,
  lifespan: number,
  gh: Pick<LoginMetadata, 'since' | 'mailbox' | 'newEmail'>
): Promise<string> {
  const [iat, jti] = [unixSeconds(), randomUUID()]
  const raw = signer.sign(claims, { type, iat, exp: iat + lifespan, jti, gh })
  const ttl = ttlUntil((iat + lifespan) * 1000 + settings.toleranceMs)
  await createEntry(settings.store, linkKey(jti), UNUSED, ttl, 'link')
  return raw
}

/** Says whether its subject's latest cut-off leaves a link alone. */
type IsSpared = (verified: Credential) => Promise<boolean>

/** Every check on a single-use token, without using it up. */
export async function checkSingleUse(
  service: TokenService,
  raw: unknown,
  type: LinkType,
  isSpared: IsSpared
): Promise<Credential> {
  let verified: Credential
  try {
    verified = await service.verifier.verify(raw, type)
  } catch (error) {
    // Revocation is checked last, so a token that is refused for it has passed every other check.
    if (!(error instanceof GatehouseError && error.code === 'GATEHOUSE_TOKEN_REVOKED')) throw error
    verified = await service.signatures.open(raw)
    if (!(await isSpared(verified))) throw error
    await service.revocations.checkDespiteCutoff(verified)
  }
  if (!verified.isOwnJwt) throw misusedToken("A provider's token cannot be used here")
  await assertUnused(service, verified)
  return verified
}

export async function assertUnused({ settings }: TokenService, verified: Credential): Promise<void> {
  const [state = null] = await settings.store.get([linkKey(verified.familyId)])
  if (state !== unusedState(verified)) throw usedUp()
}

/** Lets one caller of a race do `work`. If that fails, the token works again. */
export async function useOnce<T>(service: TokenService, verified: Credential, work: () => Promise<T>): Promise<T> {
  const [key, ttl] = [linkKey(verified.familyId), ttlUntil(service.revocations.keepUntilOf(verified))]
  const use = holdOn(service.settings.store, key, `used ${randomUUID()}`, ttl, unusedState(verified))
  try {
    if (!(await use.take())) throw usedUp()
    return await work()
  } catch (error) {
    // With the store down too, the user has to ask for a new link. The first error says more.
    await use.release()
    throw error
  }
}

// A token that another library mailed has no record until it is used.
function unusedState({ metadata }: Credential): string | null {
  return metadata === null ? null : UNUSED
}

function linkKey(id: string): string {
  return entryKey('link', LOCAL_NAMESPACE, id)
}

function usedUp(): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_REVOKED', 'The token has been used already')
}
