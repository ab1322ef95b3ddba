export type Warn = (message: string, cause?: unknown) => void

/** Apps rely on an `aud` passing while `audience` is unset, so it does. But it may be another service's token. */
export const UNCHECKED_AUDIENCE = 'a token names an audience, which is not checked until the audience option is set'

/** RFC 7800: a token with `cnf` is good only with a proof that the sender holds that key. The app may check one itself. */
export const uncheckedBoundKey = (issuer: string): string =>
  `a token of ${issuer} is bound to a key (cnf), but no proof of that key is checked, so it passes as a bearer token. ` +
  'To refuse such tokens, set refuseClaims: { cnf: {} }'

export function warnOnce(log: (message: string) => void, message: string): () => void {
  let hasWarned = false
  return () => {
    if (!hasWarned) log(`fastify-gatehouse: ${message}`)
    hasWarned = true
  }
}
