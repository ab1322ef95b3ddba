import { tryParse } from '../../common/try-parse.js'
import { SchemaError } from '../../schema/schema-error.js'

const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' }

/** The encoding that a body's byte-order mark or its content type names. */
export function encodingOf(body: Buffer, contentType: string): string {
  const start = body.toString('hex', 0, 3)
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))
  return marked?.[1] ?? /;\s*charset\s*=\s*"?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8'
}

/**
 * Never puts U+FFFD in the place of what it cannot read, which would make different passwords the same.
 * UTF-8 comes first, since many clients send it under another label, and other text is hardly ever valid as UTF-8.
 */
export function decode(bytes: Buffer, encoding: string): string {
  for (const label of /^utf-16/i.test(encoding) && bytes.includes(0) ? [encoding] : ['utf-8', encoding]) {
    const text = tryParse(() => new TextDecoder(label, { fatal: true, ignoreBOM: true }).decode(bytes))
    if (text !== undefined) return text
  }
  throw new SchemaError('body is not valid UTF-8. Send UTF-8, or name the charset in Content-Type. In a form, % is %25')
}

/** Decodes one name or value of a URL-encoded form. A % that begins no escape stands for itself. */
export function decodeFormField(field: string, encoding: string): string {
  const text = field.replaceAll('+', ' ')
  if (!text.includes('%')) return text
  // Only a page in a legacy encoding escapes other bytes than those of UTF-8.
  const escaped = /^utf-/i.test(encoding) ? 'utf-8' : encoding
  const bytes = text
    .split(/((?:%[\da-f]{2})+)/i)
    .map((piece, index) => (index % 2 ? Buffer.from(piece.replaceAll('%', ''), 'hex') : Buffer.from(piece)))
  return decode(Buffer.concat(bytes), escaped)
}
