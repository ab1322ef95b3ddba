import { configError } from '../../common/errors.js'
import { LOCAL_NAMESPACE } from '../credential.js'
import type { TokenService } from '../service.js'

/** Where `revokeAll` finds a subject. A provider's subject is never taken for a local user, nor the other way round. */
export function namespacesOf({ keys, providers, settings }: TokenService, issuer: unknown): string[] {
  if (issuer === undefined || issuer === null) {
    return keys.length > 0 ? [LOCAL_NAMESPACE] : providers.values().map(({ namespace }) => namespace)
  }
  const provider = providers.get(issuer)
  if (provider !== undefined) return [provider.namespace]
  if (settings.expected.issuer?.().includes(issuer as string)) return [LOCAL_NAMESPACE]
  throw configError('The issuer given to revokeAll() is not configured')
}
