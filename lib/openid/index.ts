import '../accounts/index.js'

export { openid as default, openid } from './plugin.js'
export type { OpenIdIdentity } from './provider/identity.js'
export type { OpenIdProfile, OpenIdProvider } from './provider/options.js'
export type { OpenIdOptions } from './settings.js'
