/** A `WWW-Authenticate` header (RFC 9110 section 11.6.1). No other file knows its text. */
interface Challenge {
  readonly scheme: string
  /** Each as `name="value"`. */
  readonly parameters: readonly string[]
}

type Values = Readonly<Record<string, string | undefined>>

/** What may stand as one item of a challenge's quoted list, such as a scope (RFC 6749 section 3.3). */
export const CHALLENGE_WORD = /^[!#-[\]-~]+$/

const BEARER: Challenge = { scheme: 'Bearer', parameters: ['realm="api"'] }

/** The headers for a challenge, with those of `more` that it lacks. No value may hold a quote. An empty one is left out. */
export function challengeHeaders(more: Values, { scheme, parameters }: Challenge = BEARER): Record<string, string> {
  const all = [...parameters]
  for (const [name, value] of Object.entries(more)) {
    if (value && !all.some((parameter) => parameter.startsWith(`${name}=`))) all.push(`${name}="${value}"`)
  }
  return { 'www-authenticate': `${scheme} ${all.join(', ')}` }
}

/** An error's challenge, if it is for the plugin's realm. It is read from the headers, which an app may have written. */
export function readChallenge({ 'www-authenticate': text }: Values): Challenge | null {
  const { scheme, parameters } = BEARER
  if (!text?.startsWith(`${scheme} ${parameters[0]}`)) return null
  return { scheme, parameters: text.slice(scheme.length + 1).split(', ') }
}
