/*
 * Relies on: the code that Ajv 8 generates keeping its errors in `vErrors` and their count in `errors`, on the class of
 * its pieces of code taking source text and names, on a subschema inheriting every property of its keyword's context,
 * and on `$data` finding the levels above a value in that context's `dataNames` and `dataPathArr`.
 * Without it: a schema with an s schema or one of our keywords fails to compile, which stops the start.
 */
import type { Code, CodeKeywordDefinition, KeywordCxt, Name, SchemaCxt, SchemaObjCxt } from 'ajv'

export const ERRORS = 'vErrors'
export const ERROR_COUNT = 'errors'
/** What the generated function was told about the place of its value. */
export const GIVEN_CONTEXT = 'arguments[1]'

const LEVEL_KEYWORD = 'gatehouse:level'

/** Ajv's own template tag would have to come from the very copy of Ajv that Fastify loaded. */
export function toCode({ it }: { it: SchemaCxt }, ...pieces: unknown[]): Code {
  return new (it.schemaPath.constructor as new (pieces: unknown[]) => Code)(pieces)
}

/** Validates the variable `data` against `schema`, in the place of the value that the keyword was given. */
export function applySchema(cxt: KeywordCxt, schema: object, schemaName: string, context: Partial<SchemaObjCxt>): void {
  const { it } = cxt
  const dataNames = [...it.dataNames.slice(0, -1), context.data as Name]
  const place = { schemaPath: toCode(cxt, ''), topSchemaRef: toCode(cxt, schemaName), errSchemaPath: it.errSchemaPath }
  Object.assign(cxt, { it: { ...it, ...context, dataNames } })
  // As a composite rule it records its errors and goes on, where it would otherwise return at the first.
  cxt.subschema({ schema, ...place, compositeRule: true, createErrors: true }, cxt.gen.name('valid'))
  Object.assign(cxt, { it })
}

/** The schema for a value that is `level` levels deep. Its function takes a context whose `outer` is that of the parent. */
export function atLevel(schema: unknown, level: number): object {
  const { definitions = {}, ...own } = schema as Record<string, unknown>
  return { [LEVEL_KEYWORD]: [level, own], definitions }
}

/** Lets a relative `$data` pointer lead out of the schema that was given to `atLevel`. */
export const levelKeyword: CodeKeywordDefinition = {
  keyword: LEVEL_KEYWORD,
  code(cxt) {
    const { it } = cxt
    const [dataLevel, schema]: [number, object] = cxt.schema
    it.self.validateSchema(schema, true)
    const places = Array.from({ length: dataLevel }, (_, up) => GIVEN_CONTEXT + '?.outer'.repeat(up)).reverse()
    const dataNames = [...places.map((place) => toCode(cxt, `${place}?.parentData`)), it.data]
    const dataPathArr = [it.dataPathArr[0], ...places.map((place) => toCode(cxt, `${place}?.parentDataProperty`))]
    Object.assign(cxt, { it: { ...it, dataLevel, dataNames, dataPathArr } })
    const place = {
      schemaPath: toCode(cxt, `["${LEVEL_KEYWORD}"][1]`),
      topSchemaRef: it.topSchemaRef,
      errSchemaPath: '#'
    }
    const valid = cxt.gen.name('valid')
    cxt.subschema({ schema, ...place }, valid)
    cxt.ok(valid)
  }
}
