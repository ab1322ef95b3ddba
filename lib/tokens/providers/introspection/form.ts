import { isRecord } from '../../../common/options.js'
import { tryParse } from '../../../common/try-parse.js'

const LONGEST = 8 * 1024
// RFC 6750 section 2.1
const BEARER_TOKEN = /^[\w.~+/-]+=*$/
// `{"alg"`, `{"typ"` and `{"kid"` in base64url. A random token may well begin with just `eyJ`.
const JOSE_HEADER_START = /^(eyJhbGci|eyJ0eXAi|eyJraWQi)/

/** Whether only a provider can read this text. A signed JWT, however damaged, may be someone else's secret. */
export function isOpaque(raw: string): boolean {
  if (raw.length > LONGEST) return false
  const parts = raw.split('.', 6)
  const isEncrypted = parts.length === 5 && decode(parts[0])?.enc !== undefined
  return (isEncrypted || !looksSigned(raw, parts)) && BEARER_TOKEN.test(raw)
}

function looksSigned(raw: string, [header, payload]: readonly string[]): boolean {
  return JOSE_HEADER_START.test(raw) || (payload !== undefined && (decode(header) ?? decode(payload)) !== undefined)
}

function decode(part = ''): Record<string, unknown> | undefined {
  const text = Buffer.from(part, 'base64url').toString()
  const value = text.includes('{') ? tryParse((): unknown => JSON.parse(text)) : undefined
  return isRecord(value) ? value : undefined
}
