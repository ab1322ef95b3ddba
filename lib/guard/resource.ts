import type { FastifyRequest } from 'fastify'
import { configError } from '../common/errors.js'
import { readBoolean, readFields, readText } from '../common/options.js'
import { type AnyRequest, readRequest } from '../common/request.js'
import type { ResourceDefinition } from '../rules/rows.js'
import { ResourcePath, Rule } from '../rules/rule.js'
import type { Token } from '../tokens/index.js'
import { stateOf } from './request-state.js'

type Key<Value> = Value extends readonly unknown[] ? `${number}` : `${Extract<keyof Value, string | number>}`

/** A JSON Pointer whose first segment is a field of `Value`. */
type PointerInto<Value> = unknown extends Value ? string : `${'' | '/'}${Key<Value>}${'' | `/${string}`}`

/** Something that a request is about, such as a row. Rules and the handler share one load of it. */
export interface Resource<Value, Request = FastifyRequest> {
  /** A path to one of its fields, for `matchValue`, `includesValue` and `inTenant`. */
  at(pointer: PointerInto<Value>): ResourcePath
  /** A rule that passes when `test` gives exactly `true`. `words` follow its name in reasons: `article is a draft`. */
  is(words: string, test: (value: Value, token: Token, request: Request) => boolean | PromiseLike<boolean>): Rule
  /** Its value for this request. It is loaded if no rule has done so, and a missing one rejects with a 404. */
  of(request: AnyRequest): Promise<Value>
}

export interface ResourceOptions {
  /** Answers a refusal by rules that have loaded it with the 404 of a missing one, so that existence does not show. */
  hide?: boolean | undefined
}

// Declared as a method so that the loader of a resource for guarded routes may take `token: Token`.
interface Loader<Request, Loaded> {
  load(request: Request, token: Token | null): Loaded
}

/**
 * Names something that rules and handlers need, and says how to load it. It is loaded after validation, at most
 * once a request, and only if the verdict needs it. Null or undefined is a 404.
 *
 * @example Only the author may edit
 * ```ts
 * const article = resource('article', (request: FastifyRequest<{ Params: { slug: string } }>) =>
 *   db.find(request.params.slug)
 * )
 * const guard = matchValue('jwt:sub', article.at('authorId'))
 * app.put('/articles/:slug', { config: { guard } }, async (request) => save(await article.of(request)))
 * ```
 */
export function resource<Loaded, Request extends AnyRequest = FastifyRequest>(
  name: string,
  load: Loader<Request, Loaded>['load'],
  options?: ResourceOptions
): Resource<NonNullable<Awaited<Loaded>>, Request> {
  readText(name, 'The name of a resource')
  if (typeof load !== 'function') throw configError(`The resource ${name} needs a function that loads it`)
  const { hide } = readFields(options, `The options of the resource ${name}`, ['hide'])
  const definition: ResourceDefinition = {
    name,
    load: load as unknown as ResourceDefinition['load'],
    hide: readBoolean(hide, `hide of the resource ${name}`, false)
  }
  return {
    at: (pointer) => new ResourcePath(definition, pointer),
    is: (words, test) => new Rule('resource', [definition, words, test]),
    async of(given) {
      const request = readRequest(given, `${name}.of()`)
      const { rows } = stateOf(request)
      const value = await rows.load(definition, request.token ?? null)
      if (value === null) throw rows.notFound(name)
      return value as NonNullable<Awaited<Loaded>>
    }
  }
}
