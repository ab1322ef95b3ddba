import type { Static, TSchema } from 'typebox'
import { configError } from '../../common/errors.js'
import { assertSchema, type Spec, specOf } from '../spec.js'
import type { Built, Flatten, InputOf, None, NullsOf, Only, SchemaOptions } from '../types.js'
import { build, builders } from './build.js'
import { isLiteral, type Literal, literalsSpec } from './literals.js'
import { readOptions } from './options.js'

type Member = Literal | TSchema
type ValueOf<M> = M extends Literal ? M : M extends TSchema ? Static<M> : never
type Intersection<Members> = Members extends readonly [infer First, ...infer Rest]
  ? ValueOf<First> & Intersection<Rest>
  : unknown
type Merged<Members> =
  Intersection<Members> extends infer Value ? (Value extends Record<string, unknown> ? Flatten<Value> : Value) : never

type SentFor<M> = M extends Literal ? M : InputOf<M>
type SentForAll<Members> = Members extends readonly [infer First, ...infer Rest]
  ? SentFor<First> & SentForAll<Rest>
  : unknown

// A member that takes null makes the group take it, unless the group says otherwise.
type Group<Value, O, Input> = unknown extends Value
  ? Built<Value, O, Input>
  : null extends Value
    ? Built<Exclude<Value, null>, O, Input, NullsOf<O, 'always'>>
    : Built<Value, O, Input>
type GroupOptions<Value> = SchemaOptions<unknown extends Value ? Value : Exclude<Value, null>, unknown>

/** The first of the literals and schemas that fits. A function is asked for literals on each request. */
export function choice<const M extends Member, const O extends GroupOptions<ValueOf<M>> = None>(
  members: readonly M[] | (() => readonly (M & Literal)[]),
  options?: Only<O, GroupOptions<ValueOf<M>>>
): Group<ValueOf<M>, O, SentFor<M>> {
  if (builders.has(members)) throw configError('s.choice: the members must be an array, not a builder')
  const spec = typeof members === 'function' ? literalsSpec('s.choice', members) : anyOfSpec('s.choice', members)
  return build({ ...spec, options: readOptions('s.choice', options) })
}

/** The first member that fits. */
export function anyOf<const M extends Member, const O extends GroupOptions<ValueOf<M>> = None>(
  members: readonly M[],
  options?: Only<O, GroupOptions<ValueOf<M>>>
): Group<ValueOf<M>, O, SentFor<M>> {
  return build({ ...anyOfSpec('s.anyOf', members), options: readOptions('s.anyOf', options) })
}

/** Every member must fit. The fields of objects are merged. */
export function allOf<const Members extends readonly Member[], const O extends GroupOptions<Merged<Members>> = None>(
  members: Members,
  options?: Only<O, GroupOptions<Merged<Members>>>
): Group<Merged<Members>, O, SentForAll<Members>> {
  const schemas = toSchemas('s.allOf', members)
  const shaping = schemas.filter((schema) => !specOf(schema)?.checks)
  // @fastify/swagger would list the keywords of a shapeless member as parameters.
  const hasFields = schemas.some((schema) => 'properties' in schema)
  const shown = hasFields ? shaping : schemas.filter((schema) => specOf(schema)?.checks !== 'result')
  return build({
    kind: 'allOf',
    builder: 's.allOf',
    options: readOptions('s.allOf', options),
    json: shown.length > 0 ? { allOf: shown } : {},
    checks: checkedBy(schemas),
    rules: { allOf: schemas }
  })
}

/** No member may fit. The value stays as it was sent. */
export function noneOf<const O extends SchemaOptions = None>(
  members: readonly Member[],
  options?: Only<O, SchemaOptions>
): Built<unknown, O> {
  const schemas = toSchemas('s.noneOf', members)
  return build({
    kind: 'noneOf',
    builder: 's.noneOf',
    options: readOptions('s.noneOf', options),
    json: onlyChecks(schemas) ? {} : { not: { anyOf: schemas } },
    checks: onlyChecks(schemas) ? 'result' : 'input',
    // As a plain anyOf, its members could have no defaults.
    rules: { not: build(anyOfSpec('s.noneOf', members)) }
  })
}

function anyOfSpec(builder: string, members: readonly Member[]): Spec {
  const schemas = toSchemas(builder, members)
  if (members.every(isLiteral)) return literalsSpec(builder, [...members])
  return { kind: 'anyOf', builder, options: {}, json: { anyOf: schemas }, checks: checkedBy(schemas) }
}

/** A group whose members give no value of their own gives none either. */
function checkedBy(schemas: readonly object[]): Spec['checks'] {
  if (onlyChecks(schemas)) return 'result'
  return schemas.every((schema) => specOf(schema)?.checks) ? 'input' : undefined
}

/** Such a group sees the finished value in an `allOf`, as each of its members would. */
function onlyChecks(schemas: readonly object[]): boolean {
  return schemas.every((schema) => specOf(schema)?.checks === 'result')
}

function toSchemas(builder: string, members: unknown): object[] {
  if (!Array.isArray(members) || members.length === 0) {
    throw configError(`${builder}: the members must be an array that is not empty`)
  }
  return Array.from(members, (member, index) => {
    if (isLiteral(member)) return build<object>(literalsSpec(builder, [member]))
    assertSchema(`${builder}: member ${index} is no literal, so it`, member)
    return member
  })
}
