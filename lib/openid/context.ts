import type { RouteContext } from '../accounts/ways-in/index.js'
import type { Browsers } from './browsers.js'
import type { Discovery } from './provider/discovery.js'
import type { Library } from './provider/protocol.js'
import type { Seals } from './seals.js'
import type { Settings } from './settings.js'

/** What the routes work with, beside the accounts' own context. */
export interface OpenIdContext extends RouteContext {
  readonly openid: Settings & {
    readonly prefix: string
    readonly library: Library
    readonly discovery: Discovery
    readonly browsers: Browsers
    readonly seals: Seals
  }
}
