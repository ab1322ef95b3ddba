import { GatehouseError } from '../common/errors.js'

// It travels in `state`, and servers limit the length of a URL.
const LONGEST = 1500

/** The absolute URL at which a sign-in ends. It is parsed as a browser would, and only what the parser wrote is used. */
export function readReturnTo(given: unknown, origin: string, isTrusted: (origin: string) => boolean): string {
  if (given === undefined || given === null || given === '') return `${origin}/`
  const url =
    typeof given === 'string' && given.length <= LONGEST && URL.canParse(given, origin) && new URL(given, origin)
  if (url && url.href.length <= LONGEST && url.host !== '' && url.username === '' && url.password === '') {
    // Not `url.origin`, which for blob:https://app.example.com/x is the app's.
    const target = `${url.protocol}//${url.host}`
    // `javascript://host/%0a…` has a host too, and a function in `trustedOrigins` may look at nothing else.
    if (target === origin || (url.protocol !== 'javascript:' && isTrusted(target))) return url.href
  }
  throw new GatehouseError(
    'GATEHOUSE_CROSS_ORIGIN',
    `return_to must be a path, or a URL on one of trustedOrigins, of up to ${LONGEST} characters`
  )
}

/** A fragment of its own moves into the field `fragment`, for the page to put back. */
export function withOutcome(returnTo: string, name: 'ticket' | 'error', value: string): string {
  const url = new URL(returnTo)
  const fragment = url.hash.slice(1)
  url.hash = new URLSearchParams({ [name]: value, ...(fragment !== '' && { fragment }) }).toString()
  return url.href
}
