import type { FastifyRequest } from 'fastify'
import { configError } from '../common/errors.js'
import { readBoolean, readFields, readText } from '../common/options.js'
import { type AnyRequest, readRequest } from '../common/request.js'
import { readTypes } from '../rules/field-types.js'
import type { Filter } from '../rules/filter.js'
import type { ResourceDefinition } from '../rules/rows.js'
import { ResourcePath, Rule, type RuleInput } from '../rules/rule.js'
import type { Token } from '../tokens/index.js'
import { filter } from './enforce/on-demand.js'
import { FieldRules } from './fields/field-rules.js'
import type { TokenGuard } from './guard.js'
import { stateOf } from './request-state.js'
import type { ByPointer, Conditions, NoOtherKeys, PointerInto, TypesOf } from './resource-types.js'

// `has` has a type parameter only so that a resource with `types` is assignable to a `Resource<Value>`.
/** Something that a request is about, such as a row. Rules and the handler share one load of it. */
export interface Resource<Value, Request = FastifyRequest, Types = unknown> {
  /** A path to one of its fields, for `matchValue`, `includesValue` and `inTenant`. */
  at(pointer: PointerInto<Value>): ResourcePath
  /** A rule that passes when `test` gives exactly `true`. `words` follow its name in reasons: `article is a draft`. */
  is(words: string, test: (value: Value, token: Token, request: Request) => boolean | PromiseLike<boolean>): Rule
  /**
   * A rule on its fields that can also become a filter. A condition is a value, a list of values, null, or bounds.
   *
   * @example Published, and not private
   * ```ts
   * document.has({ private: false, publishedAt: { lte: () => new Date() } })
   * ```
   */
  has<Declared = Types>(conditions: Conditions<Value, Declared>): Rule
  /** Its value for this request. It is loaded if no rule has done so, and a missing one rejects with a 404. */
  of(request: AnyRequest): Promise<Value>
  /**
   * The rows for which `rule` passes this caller, as data for an adapter of `fastify-gatehouse/filters`.
   *
   * @example A page of what she may read
   * ```ts
   * const where = toSql(await document.filter(request, mayRead))
   * await pool.query(`SELECT * FROM documents WHERE ${where.text} LIMIT 20`, where.values)
   * ```
   */
  filter(request: AnyRequest, rule: TokenGuard): Promise<Filter>
  /**
   * Who may read and write some of its fields. A field that is not listed is open.
   *
   * @example A salary
   * ```ts
   * const fields = member.fields({ salary: { read: anyOf(manages, isSelf), write: manages } })
   * app.get('/members', { config: { guard: { fields } } }, listMembers)
   * ```
   */
  fields(rules: ByPointer<Value, { read?: RuleInput | true; write?: RuleInput | true }>): FieldRules
}

export interface ResourceOptions<Types> {
  /** Answers a refusal by rules that have loaded it with the 404 of a missing one, so that existence does not show. */
  hide?: boolean | undefined
  /** What the database holds in each field that rules read. `filter` needs it, and a guard reads the row by it. */
  types?: Types | undefined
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
export function resource<
  Loaded,
  Request extends AnyRequest = FastifyRequest,
  const Types extends TypesOf<NonNullable<Awaited<Loaded>>> = TypesOf<NonNullable<Awaited<Loaded>>>
>(
  name: string,
  load: Loader<Request, Loaded>['load'],
  options?: ResourceOptions<Types & NoOtherKeys<Types, NonNullable<Awaited<Loaded>>>>
): Resource<NonNullable<Awaited<Loaded>>, Request, Types> {
  readText(name, 'The name of a resource')
  if (typeof load !== 'function') throw configError(`The resource ${name} needs a function that loads it`)
  const { hide, types = {} } = readFields(options, `The options of the resource ${name}`, ['hide', 'types'])
  const definition: ResourceDefinition = {
    name,
    load: load as unknown as ResourceDefinition['load'],
    hide: readBoolean(hide, `hide of the resource ${name}`, false),
    types: readTypes(types, `the types of the resource ${name}`)
  }
  return {
    at: (pointer) => new ResourcePath(definition, pointer),
    is: (words, test) => new Rule('is', [definition, words, test]),
    has: (conditions) => new Rule('has', [definition, conditions]),
    filter: (request: unknown, ...rules: unknown[]) => filter(definition, request, rules),
    fields: (rules) => new FieldRules(definition, rules, []),
    async of(given) {
      const request = readRequest(given, `${name}.of()`)
      const { rows } = stateOf(request)
      const value = await rows.load(definition, request.token ?? null)
      if (value === null) throw rows.notFound(name)
      return value as NonNullable<Awaited<Loaded>>
    }
  }
}
