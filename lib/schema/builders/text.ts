import { configError } from '../../common/errors.js'
import { tryParse } from '../../common/try-parse.js'
import { type Assertion, refuse } from '../issues.js'
import { countCodePoints } from '../keywords/bounds.js'
import { toJsonPattern } from '../patterns.js'
import type { CommonOptions, Spec } from '../spec.js'
import type { Built, Lengths, None, Only, SchemaOptions } from '../types.js'
import { type Dictionary, unwrap } from '../values.js'
import { build } from './build.js'
import { trimmed } from './from-text.js'
import { scalarWriter } from './literals.js'
import { boundKeywords, FLAG, LENGTHS, mustBe, readOptions } from './options.js'

type EmailOptions = SchemaOptions<string> & Lengths
type TextOptions = EmailOptions & {
  /** Takes the white space off both ends, before the checks. */
  trim?: boolean
}
type UrlOptions = EmailOptions & {
  /** `http` and `https` by default. */
  protocols?: readonly string[]
}
type UuidOptions = SchemaOptions<string> & { stripHyphens?: boolean }

const TEXT_OPTIONS = { ...LENGTHS, trim: FLAG }
// RFC 5321 section 4.5.3.1.3
const MAX_EMAIL_LENGTH = 254
// Before the @, the atoms of RFC 5322 section 3.2.3. After it, labels. Both may be in any script.
const [ATOM, LABEL] = [/[^()<>[\]:;@\\,."]+/.source, /[\w\P{ASCII}](?:[-\w\P{ASCII}]*[\w\P{ASCII}])?/u.source]
const EMAIL = new RegExp(`^${ATOM}(?:\\.${ATOM})*@${LABEL}(?:\\.${LABEL})+$`, 'u')
// The two joiners are part of the spelling in Persian and the Indic scripts.
const INVISIBLE = /(?!\u200c|\u200d)[\s\p{Cc}\p{Cf}\p{Cs}]/u
// The URL parser mends these in silence, and other parsers read them otherwise.
const MENDED_URL = /\\|^(?:https?|wss?|ftp):(?!\/\/[^/])/i
// The schemes in which the URL parser reads a domain name, with the host and port as the group.
const DOMAIN = /^(?:(?:https?|wss?|ftp):\/\/(?:[^/?#]*@)?|file:\/\/)([^/?#]*)/i
const ESCAPED_CHARACTER = /%[\da-f]{2}(?:%[89ab][\da-f]){0,3}/gi
// RFC 1035 section 2.3.4: 255 octets, which is 253 characters and a last dot.
const MAX_HOST_LENGTH = 254

/** Text, measured in code points. */
export function string<const O extends TextOptions = None>(options?: Only<O, TextOptions>): Built<string, O> {
  return build(textSpec('s.string', readOptions('s.string', options, TEXT_OPTIONS), {}))
}

/** Text that `pattern` matches, by `RegExp.test`. */
export function regex<const O extends TextOptions = None>(
  pattern: RegExp | string,
  options?: Only<O, TextOptions>
): Built<string, O> {
  const expression = toRegExp(pattern)
  const { source } = expression
  const shown = toJsonPattern(expression)
  const json = shown === undefined ? {} : { pattern: shown }
  const matches = (value: string): ReturnType<Assertion> => {
    expression.lastIndex = 0
    return expression.test(value) ? undefined : refuse('pattern', `must match ${expression}`, { pattern: source })
  }
  return build({
    ...textSpec('s.regex', readOptions('s.regex', options, TEXT_OPTIONS), json, matches),
    kind: 'pattern'
  })
}

/** An email address, in any script. */
export function email<const O extends EmailOptions = None>(options?: Only<O, EmailOptions>): Built<string, O> {
  const isEmail = (value: string): ReturnType<Assertion> =>
    countCodePoints(value) <= MAX_EMAIL_LENGTH && EMAIL.test(value) && !INVISIBLE.test(value)
      ? undefined
      : refuse('format', 'must be an email address', { format: 'email' })
  return build(textSpec('s.email', readOptions('s.email', options, LENGTHS), { format: 'email' }, isEmail))
}

/** An absolute URL, given to the handler as the text that was sent. */
export function url<const O extends UrlOptions = None>(options?: Only<O, UrlOptions>): Built<string, O> {
  const isProtocol = (name: unknown): boolean => typeof name === 'string' && /^[a-z][-+.a-z\d]*:?$/i.test(name)
  const isList = (value: unknown): boolean => Array.isArray(value) && value.length > 0 && value.every(isProtocol)
  const checked = readOptions('s.url', options, { ...LENGTHS, protocols: mustBe("a list such as ['https']", isList) })
  const protocols = ((checked.protocols ?? ['http', 'https']) as string[]).map((name) =>
    name.replace(':', '').toLowerCase()
  )
  const isUrl = (value: string): ReturnType<Assertion> =>
    !INVISIBLE.test(value) && !MENDED_URL.test(value) && !hasLongHost(value) && protocols.includes(protocolOf(value))
      ? undefined
      : refuse('format', `must be an absolute ${protocols.join(' or ')} URL`, { format: 'uri' })
  return build(textSpec('s.url', checked, { format: 'uri' }, isUrl))
}

/** 32 hex digits, with or without the hyphens. */
export function uuid<const O extends UuidOptions = None>(options?: Only<O, UuidOptions>): Built<string, O> {
  const checked = readOptions('s.uuid', options, { stripHyphens: FLAG })
  const convert = checked.stripHyphens ? (value: string) => value.replaceAll('-', '') : undefined
  return build({ ...textSpec('s.uuid', checked, { format: 'uuid', uuid: true }), convert })
}

function textSpec(
  builder: string,
  options: CommonOptions,
  json: Dictionary,
  assert?: (value: string) => ReturnType<Assertion>
): Spec {
  const lengths = boundKeywords(builder, options, { minLength: 'minLength', maxLength: 'maxLength' })
  const hasFormat = json.format !== undefined
  return {
    kind: 'scalar',
    builder,
    options,
    json: { type: 'string', ...json, ...lengths },
    fromJson: options.trim ? trimmed : undefined,
    // What is pasted into a form often has a space at its end.
    fromText: options.trim || hasFormat ? trimmed : undefined,
    assert: assert as Assertion | undefined,
    explain: (value) =>
      typeof value === 'string' ? undefined : refuse('type', 'must be a string', { type: 'string' }),
    keepsEmpty: !hasFormat,
    write: scalarWriter('string', options, (given) => {
      const value = unwrap(given)
      return typeof value === 'object' || typeof value === 'function' ? undefined : JSON.stringify(String(value))
    })
  }
}

/** The parser's time for an international name grows with the square of its length. */
function hasLongHost(text: string): boolean {
  const host = text.length > MAX_HOST_LENGTH ? DOMAIN.exec(text)?.[1] : undefined
  return (
    host !== undefined &&
    countCodePoints(host.replace(/:\d{0,5}$/, '').replace(ESCAPED_CHARACTER, '%')) > MAX_HOST_LENGTH
  )
}

// Once it is optimized, URL.canParse of Node 20 refuses a host with a Latin-1 letter in it.
function protocolOf(text: string): string {
  return tryParse(() => new URL(text).protocol.slice(0, -1)) ?? ''
}

function toRegExp(pattern: unknown): RegExp {
  if (typeof pattern !== 'string' && !(pattern instanceof RegExp)) {
    throw configError('s.regex: the pattern must be a RegExp or text')
  }
  try {
    return new RegExp(pattern)
  } catch (error) {
    throw configError('s.regex: the pattern is not a valid regular expression', error)
  }
}
