import { configError } from '../common/errors.js'
import { readFields } from '../common/options.js'
import { askForBatches } from './batching.js'
import { areValues, checkIncrement, checkTtl, checkValues, malformedAnswer, parseCount, parseFlag } from './checks.js'
import { hasHashTag, keyByKey, togetherUnlessMoving } from './redis/cluster.js'
import { checkClient, connectionTo, isStockClient, type RedisClient } from './redis/connection.js'
import { INCREMENT, SWAP } from './redis/scripts.js'
import type { Count, Store, Values } from './store.js'

interface RedisStoreOptions {
  /** Put before every key; `gatehouse:` by default. On a cluster, a hash tag in it keeps all entries on one node. */
  prefix?: string | undefined
}

/** A script holds up the whole server while it runs. */
const KEYS_PER_READ = 256

/**
 * A store for many processes, on an `ioredis` or a `redis` client. The client stays yours to close.
 *
 * @example Share revocations and logins through Redis
 * ```ts
 * await app.register(gatehouse, { secret, store: redisStore(new Redis(process.env.REDIS_URL)) })
 * ```
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): Store {
  checkClient(client)
  readFields(options, 'The options of redisStore()', ['prefix'])
  const { prefix = 'gatehouse:' } = options
  if (typeof prefix !== 'string') throw configError('redisStore: "prefix" must be a string')
  const connection = connectionTo(client)
  const isSpread = connection.isCluster && !hasHashTag(prefix)

  async function read(keys: readonly string[]): Promise<Values> {
    const reply = await connection.get(keys.map((key) => prefix + key))
    return areValues(reply, keys.length) ? reply : checkValues(toList(reply, keys.length), keys.length)
  }

  const store: Store = {
    ready: () => connection.ready(`${prefix}probe`),
    get: isSpread ? keyByKey(read) : connection.isCluster ? togetherUnlessMoving(read) : read,

    async swap(key, expected, next, ttl): Promise<boolean> {
      if (next !== null) checkTtl(ttl)
      const [swapped] = toList(await connection.write(SWAP, prefix + key, [mark(expected), mark(next), String(ttl)]), 1)
      return parseFlag(String(swapped))
    },

    async increment(key, amount, ttl): Promise<Count> {
      checkIncrement(amount, ttl)
      const [value, left] = toList(await connection.write(INCREMENT, prefix + key, [String(amount), String(ttl)]), 2)
      return parseCount(value, left)
    }
  }
  // Over many slots a batch would save no command, and one node that is down would fail all of it.
  return askForBatches(store, isSpread ? 1 : KEYS_PER_READ, {
    isStock: () => isStockClient(client),
    isUnopened: () => connection.isUnopened()
  })
}

function toList(reply: unknown, length: number): unknown[] {
  if (!Array.isArray(reply) || reply.length !== length) throw malformedAnswer()
  // A client's type mapping may turn text into Buffers.
  return Array.from(reply, (item) => (Buffer.isBuffer(item) ? item.toString() : item))
}

function mark(value: string | null): string {
  return value === null ? '' : `=${value}`
}
