import type { MaybePromise } from '../../common/promises.js'
import type { CredentialKind } from '../credential.js'
import { misusedToken } from '../errors.js'
import { Signatures } from '../verifying/signatures.js'
import type { VerifiedJwt } from '../verifying/verified-jwt.js'

/** Whatever takes only a JWT, such as a refresh, a logout or a mailed link, calls a key misused and not malformed. */
export class SignaturesBesideKeys extends Signatures {
  readonly #apiKeys: CredentialKind

  constructor(apiKeys: CredentialKind, ...rest: ConstructorParameters<typeof Signatures>) {
    super(...rest)
    this.#apiKeys = apiKeys
  }

  override open(raw: unknown): MaybePromise<VerifiedJwt> {
    if (typeof raw === 'string' && this.#apiKeys.hasForm(raw)) throw misusedToken('An API key cannot be used here')
    return super.open(raw)
  }
}
