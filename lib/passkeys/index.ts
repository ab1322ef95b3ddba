import '../accounts/index.js'

export type { Passkey, PasskeyCredentials } from './credentials.js'
export { type PasskeysOptions, passkeys as default, passkeys } from './plugin.js'
