type Log = (message: string) => void

/** Apps rely on an `aud` passing while `audience` is unset, so it does. But it may be another service's token. */
export function audienceWarning(log: Log): () => void {
  return once(log, 'a token names an audience, which is not checked until the audience option is set')
}

/** RFC 7800: a token with `cnf` is good only with a proof that the sender holds that key. The app may check one itself. */
export function boundKeyWarning(log: Log, issuer: string): () => void {
  return once(
    log,
    `a token of ${issuer} is bound to a key (cnf), but no proof of that key is checked, so it passes as a bearer token. ` +
      'To refuse such tokens, set refuseClaims: { cnf: {} }'
  )
}

function once(log: Log, message: string): () => void {
  let hasWarned = false
  return () => {
    if (hasWarned) return
    hasWarned = true
    log(`fastify-gatehouse: ${message}`)
  }
}
