import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { readFields, readFunction } from '../../common/options.js'
import type { Token } from '../token.js'

type Answer<T> = T | null | PromiseLike<T | null>

/** What the owner of a key has today. A list that is left out is empty. */
export interface OwnerGrants {
  roles?: readonly string[] | undefined
  scopes?: readonly string[] | undefined
  /** In the form of the `tenants` claim. Without this property, a key keeps the tenants that it was given. */
  tenants?: Readonly<Record<string, string | readonly string[] | null>> | readonly string[] | null | undefined
}

export interface ApiKeyOptions {
  /** What each key begins with, before an underscore. Letters, digits and `_`. */
  prefix: string
  /** Asked on each use. The key keeps what its owner still has, and null refuses it. */
  review?: ((token: Token) => Answer<OwnerGrants>) | undefined
  /** Looks a key up in your own table, and gives its claims or null. `app.guard.verify` gives it no request. */
  verify?: ((key: string, request: FastifyRequest | undefined) => Answer<object>) | undefined
}

export function readApiKeyOptions(value: ApiKeyOptions): ApiKeyOptions {
  const { prefix } = readFields(value, 'apiKeys', ['prefix', 'review', 'verify'])
  if (typeof prefix !== 'string' || !/^[A-Za-z]\w{0,31}$/.test(prefix) || prefix.endsWith('_')) {
    throw configError(
      'apiKeys.prefix must be up to 32 letters, digits and underscores, with a letter first and no underscore last'
    )
  }
  return {
    prefix,
    review: readFunction(value.review, 'apiKeys.review'),
    verify: readFunction(value.verify, 'apiKeys.verify')
  }
}
