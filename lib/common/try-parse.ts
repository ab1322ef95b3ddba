/** What `parse` gives, or undefined if it throws. Its error is dropped, because it may quote a key or a token. */
export function tryParse<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch {
    return undefined
  }
}
