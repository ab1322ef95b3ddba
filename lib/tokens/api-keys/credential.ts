import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { Credential, LOCAL_NAMESPACE } from '../credential.js'
import { collision } from '../errors.js'
import type { GrantLayout } from '../grants.js'
import type { TokenSettings } from '../settings.js'
import { copyData } from '../signing/unsigned-claims.js'
import type { Payload } from '../token.js'
import { findMarks } from '../token-types.js'

/** These would have rules take a key for a person's login. */
const OF_A_LOGIN = ['auth_time', 'fresh', 'amr', 'acr', 'act', 'gh', 'rf_exp']

/** A credential that came as an API key. Its owner is a subject of the app's own. */
export class VerifiedKey extends Credential {
  readonly #unreviewed: VerifiedKey | undefined

  constructor(raw: string, claims: Payload, layout: GrantLayout, unreviewed?: VerifiedKey) {
    super(raw, {}, claims, { namespace: LOCAL_NAMESPACE, layout, isOwnSigner: false })
    this.type = 'api_key'
    this.#unreviewed = unreviewed
  }

  /** A name that `review` took away grants nothing, but `noneOf` must not let the key in for lacking it. */
  override mayHide(list: 'scopes' | 'roles', name: string): boolean {
    return this.#unreviewed?.[list].includes(name) || this.#unreviewed?.mayHide(list, name) || super.mayHide(list, name)
  }

  /** Never asked, since a key's subject is always text. */
  protected readDigits(): string {
    throw configError("An API key's subject must be text")
  }
}

/** A copy of the app's claims for a key, as JSON would hold them. */
export function readKeyClaims({ replacer }: TokenSettings, given: unknown, name: string): Payload {
  let claims: unknown
  try {
    claims = JSON.parse(JSON.stringify(copyData(given), replacer))
  } catch (cause) {
    throw configError(`${name} cannot be written as JSON. The replacer option can convert such values`, cause)
  }
  if (!isRecord(claims)) throw configError(`${name} must be an object`)
  const [taken] = [...OF_A_LOGIN.filter((claim) => claim in claims), ...findMarks(claims)]
  if (taken !== undefined) throw collision(taken, 'would make an API key pass for another kind of token')
  return claims
}
