import { REFUSAL_SUSPECTED_MS } from '../limits.js'
import type { Values } from '../store.js'

type Read = (keys: readonly string[]) => Promise<Values>

const KEY_BY_KEY_MS = 10_000

/** Whether all keys with this prefix are in one slot. */
export function hasHashTag(prefix: string): boolean {
  return /^[^{]*\{[^}]+\}/.test(prefix)
}

/** For keys in any slots. The commands go out side by side. */
export function keyByKey(read: Read): Read {
  return async (keys) => (await Promise.all(keys.map((key) => read([key])))).flat()
}

/**
 * For keys in one slot. While a slot moves, Redis refuses a command on several keys unless one node has them all,
 * and most of the keys that a check reads do not exist. A command on one key is still served.
 * A client tries a refused command again and again before it tells of the refusal, for longer than a request waits.
 */
export function togetherUnlessMoving(read: Read): Read {
  const readApart = keyByKey(read)
  let apartUntil = 0
  return (keys) => {
    if (keys.length < 2 || performance.now() < apartUntil) return readApart(keys)
    return new Promise((resolve, reject) => {
      let isApart = false
      const goApart = (): void => {
        if (isApart) return
        isApart = true
        apartUntil = performance.now() + KEY_BY_KEY_MS
        readApart(keys).then(resolve, reject)
      }
      const timer = setTimeout(goApart, REFUSAL_SUSPECTED_MS)
      read(keys)
        .then(resolve, goApart)
        .finally(() => clearTimeout(timer))
    })
  }
}
