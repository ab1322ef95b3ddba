import { configError } from '../common/errors.js'
import type { Events } from '../common/events.js'
import type { Fields } from '../common/options.js'
import { ApiKeys } from './api-keys/api-keys.js'
import type { ApiKeyOptions } from './api-keys/options.js'
import { SignaturesBesideKeys } from './api-keys/signatures.js'
import type { CredentialKind } from './credential.js'
import { type Key, mountKeys } from './keys/jwt-adapter.js'
import { readKeys } from './keys/own-keys.js'
import { LoginLists } from './logins/list-entry.js'
import { Reissuer } from './logins/reissuer.js'
import { Revocations } from './logins/revocations.js'
import { Providers, type Warn } from './providers/providers.js'
import { readTokenSettings, type TokenOptions, type TokenSettings } from './settings.js'
import { Signer } from './signing/signer.js'
import { Signatures } from './verifying/signatures.js'
import { Verifier } from './verifying/verifier.js'

/** The parts that make and check one app's tokens. */
export interface TokenService {
  readonly settings: TokenSettings
  readonly events: Events
  /** What a guard accepts, in the order in which their forms are tried. */
  readonly credentialKinds: readonly CredentialKind[]
  readonly apiKeys: ApiKeys | null
  readonly keys: readonly Key[]
  readonly providers: Providers
  readonly signatures: Signatures
  readonly verifier: Verifier
  readonly signer: Signer
  readonly revocations: Revocations
  readonly lists: LoginLists
  readonly reissuer: Reissuer
}

export async function createTokenService(
  options: TokenOptions & { apiKeys?: ApiKeyOptions | undefined },
  events: Events,
  warn: Warn
): Promise<TokenService> {
  const settings = readTokenSettings(options)
  const materials = readKeys(options as Fields)
  const providers = new Providers(options.providers, settings.layout, warn)
  if (materials.length === 0 && providers.size === 0) throw configError('One of secret, keys and providers is needed')
  if (materials.length === 0 && (settings.expected.issuer || settings.expected.audience)) {
    throw configError("issuer and audience apply to the app's own tokens. For a provider, set them inside providers")
  }
  if (typeof options.issuer !== 'function' && settings.expected.issuer?.().some((issuer) => providers.get(issuer))) {
    throw configError('issuer must differ from the issuer of each of the providers')
  }
  const keys = await mountKeys(materials)
  const revocations = new Revocations(settings, events)
  const apiKeys =
    options.apiKeys === undefined ? null : new ApiKeys(options.apiKeys, settings, revocations, events, warn)
  const signing = [settings, keys, providers, warn] as const
  const signatures = apiKeys === null ? new Signatures(...signing) : new SignaturesBesideKeys(apiKeys, ...signing)
  const verifier = new Verifier(settings, signatures, revocations)
  return {
    settings,
    events,
    apiKeys,
    keys,
    providers,
    signatures,
    revocations,
    verifier,
    credentialKinds: [
      ...(apiKeys === null ? [] : [apiKeys]),
      ...providers.credentialKinds(settings, revocations),
      verifier
    ],
    signer: new Signer(settings, keys),
    lists: new LoginLists(settings),
    reissuer: new Reissuer(settings)
  }
}
