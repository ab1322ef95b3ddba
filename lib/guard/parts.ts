import type { TokenService } from '../tokens/index.js'
import type { RoutePolicies } from './enforce/policies.js'
import type { GuardSettings } from './settings.js'

/** What one registration of the plugin applies its guards with. */
export interface GuardParts {
  readonly settings: GuardSettings
  readonly tokens: TokenService
  readonly policies: RoutePolicies
}
