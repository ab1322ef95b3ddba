import { tryParse } from '../common/try-parse.js'

/** With the flag `u`, as Ajv reads a pattern, or else without it, as Fastify's serializer does. */
export function lenientRegExp(source: string): RegExp {
  return unicodeRegExp(source) ?? new RegExp(source)
}

/** A `pattern` of JSON Schema that means what `expression` does, if there is one. Validators read it with the flag `u`. */
export function toJsonPattern({ source, flags }: RegExp): string | undefined {
  if (!/^[dgu]*$/.test(flags)) return undefined
  if (flags.includes('u')) return source
  // Without the flag these are letters.
  if (source.match(/\\(?:[pPu]\{|.)/gs)?.some((escaped) => escaped.length > 2)) return undefined
  if (unicodeRegExp(source)) return source
  // The flag forbids needless escapes, such as that of a hyphen outside brackets.
  const portable = source.replace(/\\(.)/gs, (escaped, sign: string) =>
    /[-!"#%&',:;<=>@_`~ ]/.test(sign) ? `\\x${sign.charCodeAt(0).toString(16)}` : escaped
  )
  return unicodeRegExp(portable) && portable
}

function unicodeRegExp(source: string): RegExp | undefined {
  return tryParse(() => new RegExp(source, 'u'))
}
