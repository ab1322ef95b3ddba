import type { LoginMetadata } from '../logins/metadata.js'
import type { Payload } from '../token.js'

// Some browser clients, react-token-auth among them, decode a payload as plain base64. They can read `exp` only
// where it needs no padding and has no "-" or "_", and would never refresh any other token.

/** The only characters that can give a "-" or "_" in base64url. */
const UNSAFE = /[>?~\u007f-\uffff]/g

/** The payload as JSON whose base64 needs no padding. */
export function toPaddedJson(payload: Payload, spell = (json: string): string => json): string {
  const withPad = (pad: string): string =>
    spell(JSON.stringify({ ...payload, gh: { ...(payload.gh as LoginMetadata), pad } }))
  const json = withPad('')
  const spare = Buffer.byteLength(json) % 3
  return spare === 0 ? json : withPad('0'.repeat(3 - spare))
}

/** The same JSON, spelt so that its base64 has only letters and digits. */
export function escapeUnsafe(json: string): string {
  return json.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
