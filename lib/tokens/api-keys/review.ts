import { configError } from '../../common/errors.js'
import { isRecord, readFields, readList, readText } from '../../common/options.js'
import { readPointer } from '../../common/pointer.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { writeGrants } from '../grants.js'
import { overlap } from '../logins/reissuer.js'
import type { TokenSettings } from '../settings.js'
import { copyData } from '../signing/unsigned-claims.js'
import type { Payload } from '../token.js'
import { askAbout } from './ask.js'
import { VerifiedKey } from './credential.js'
import type { ApiKeyOptions } from './options.js'
import { revokedKey } from './refusals.js'

const RESULT = 'The result of apiKeys.review'

/** The key with no more than its owner has today. */
export function reviewKey(
  settings: TokenSettings,
  review: NonNullable<ApiKeyOptions['review']>,
  key: VerifiedKey
): MaybePromise<VerifiedKey> {
  return andThen(
    askAbout(key.raw, 'apiKeys.review', settings, () => review(key.token)),
    (answer) => narrow(key, answer)
  )
}

/** It changes the claims themselves, since a rule may read those. */
function narrow(key: VerifiedKey, answer: unknown): VerifiedKey {
  if (answer === null) throw revokedKey(key.owner, 'its owner has lost access')
  if (!isRecord(answer)) throw configError('apiKeys.review must give { roles, scopes }, or null')
  readFields(answer, RESULT, ['roles', 'scopes', 'tenants'])
  const { layout } = key
  const claims = copyData(key.claims) as Payload
  for (const kind of ['scopes', 'roles'] as const) {
    const present = readList(answer[kind] ?? [], `${RESULT}: ${kind}`, readText)
    const kept = key[kind].filter((name) => present.includes(name))
    writeGrants(claims, layout[kind], kept)
  }
  const held = readPointer(claims, layout.tenants)
  if ('tenants' in answer && held !== undefined) {
    const parent = readPointer(claims, layout.tenants.slice(0, -1)) as Payload
    // JSON drops the tenants that `overlap` leaves undefined.
    parent[layout.tenants.at(-1) as string] = JSON.parse(JSON.stringify(overlap(held, answer.tenants) ?? null))
  }
  return new VerifiedKey(key.raw, claims, layout, key)
}
