/*
 * Relies on: the code that Ajv 8 generates keeping its errors in `vErrors` and their count in `errors`, on the class of
 * its pieces of code taking source text and names, on a keyword's context `it` and a subschema inheriting every
 * property of it, on `$data` finding the levels above a value in its `dataNames` and `dataPathArr`, on a compiled
 * function taking the place of its value as a second argument, and on `RULES` listing the keywords.
 * Without it: a schema with an s schema or one of our keywords fails to compile, which stops the start.
 */
import type { Code, CodeKeywordDefinition, KeywordCxt, Name, SchemaCxt, SchemaObjCxt, ValidateFunction } from 'ajv'

const LEVEL_KEYWORD = 'gatehouse:level'

/** Builds code as Ajv's `_` does: a piece of code goes in as it is, and any other value as its JSON. */
export type CodeTag = (source: TemplateStringsArray, ...values: unknown[]) => Code

/** Ajv's own tag would have to come from the very copy of Ajv that Fastify loaded. */
export function codeTagOf({ it }: { it: SchemaCxt }): CodeTag {
  const Piece = it.schemaPath.constructor as new (items: unknown[]) => Code & { _items: unknown[] }
  const CodeOrName = Object.getPrototypeOf(Piece)
  // Not as text: Ajv's optimizer drops a variable whose name it does not find among the items.
  const itemsOf = (value: unknown): unknown[] =>
    value instanceof Piece ? value._items : [value instanceof CodeOrName ? value : `${JSON.stringify(value)}`]
  return (source, ...values) => {
    const items: unknown[] = [source[0]]
    for (const [at, value] of values.entries()) items.push(...itemsOf(value), source[at + 1])
    return new Piece(items)
  }
}

/** What a keyword's code can refer to in the generated function, and where in the value and the schema it stands. */
export interface Site<Parent> extends Record<'self' | 'rootPlace' | 'errors' | 'errorCount' | 'key' | 'path', Code> {
  _: CodeTag
  /** The key that is being checked, also under `propertyNames`. */
  checkedKey: Code
  level: number
  schemaPath: string
  /** What the keyword around this one has handed to `applySchema`. */
  parent: Parent
}

export function siteOf<Parent>(cxt: KeywordCxt): Site<Parent> {
  const _ = codeTagOf(cxt)
  const it = cxt.it as SchemaObjCxt & { parent: Parent }
  const names = { self: it.validateName, rootPlace: _`arguments[1].place`, errors: _`vErrors`, errorCount: _`errors` }
  const key = _`${it.parentDataProperty}`
  const position = { key, checkedKey: it.propertyName ?? key, path: it.errorPath, level: it.dataLevel }
  return { _, ...names, ...position, schemaPath: it.errSchemaPath, parent: it.parent }
}

/** What the keywords of a subschema find changed. `holder` is the object around `data`. */
type Changes = Partial<{ data: Name; holder: Code; path: Code; schemaPath: string; allErrors: boolean; parent: object }>

/** Validates against `schema`, which the code knows as `name`. */
export function applySchema(cxt: KeywordCxt, schema: object, name: Code, changes: Changes): void {
  const { it } = cxt
  const { holder = it.parentData, path = it.errorPath, schemaPath = it.errSchemaPath, ...others } = changes
  const dataNames = [...it.dataNames.slice(0, -1), changes.data ?? it.data]
  Object.assign(cxt, { it: { ...it, ...others, dataNames, parentData: holder, errorPath: path } })
  const place = { schemaPath: codeTagOf(cxt)``, topSchemaRef: name, errSchemaPath: schemaPath }
  // As a composite rule it records its errors and goes on, where it would otherwise return at the first.
  cxt.subschema({ schema, ...place, compositeRule: true, createErrors: true }, cxt.gen.name('valid'))
  Object.assign(cxt, { it })
}

/** The object or list that holds a value, and the value's key there. The rest is for keywords that look around. */
export interface Slot {
  holder: object
  key: string
  place?: Slot & { outer: Slot | undefined }
  root?: unknown
  path?: string
}

/** As `validateIn`, with the least that Ajv needs to coerce a value. Most plain parts of a schema go this way. */
export function validateHeld(validate: ValidateFunction, holder: { value: unknown }): boolean {
  return validate(holder.value, { parentData: holder, parentDataProperty: 'value' } as never)
}

/** Calls a compiled function as Ajv does for a `$ref`. A value that is coerced is replaced in its slot. */
export function validateIn(validate: ValidateFunction, value: unknown, slot: Slot): boolean {
  const { holder: parentData, key: parentDataProperty, root: rootData, path: instancePath, place } = slot
  return validate(value, { parentData, parentDataProperty, rootData, instancePath, place } as never)
}

export interface WithRules {
  RULES: { keywords: Record<string, unknown> }
}

/** Unlike `getKeyword`, this also finds one that was declared without a definition. */
export function keywordsOf(ajv: WithRules): string[] {
  return Object.keys(ajv.RULES.keywords)
}

/** The schema for a value that is `level` levels deep. Its function must be given a `place`. */
export function atLevel(schema: unknown, level: number): object {
  const { definitions = {}, ...own } = schema as Record<string, unknown>
  return { [LEVEL_KEYWORD]: [level, own], definitions }
}

/** Lets a relative `$data` pointer lead out of the schema that was given to `atLevel`. */
export const levelKeyword: CodeKeywordDefinition = {
  keyword: LEVEL_KEYWORD,
  code(cxt) {
    const { it } = cxt
    const { _, rootPlace } = siteOf(cxt)
    const [dataLevel, schema]: [number, object] = cxt.schema
    it.self.validateSchema(schema, true)
    const places: Code[] = []
    while (places.length < dataLevel) places.unshift(places[0] ? _`${places[0]}?.outer` : rootPlace)
    const dataNames = [...places.map((place) => _`${place}?.holder`), it.data]
    const dataPathArr = [it.dataPathArr[0], ...places.map((place) => _`${place}?.key`)]
    Object.assign(cxt, { it: { ...it, dataLevel, dataNames, dataPathArr } })
    const place = { schemaPath: _`[${LEVEL_KEYWORD}][1]`, topSchemaRef: it.topSchemaRef, errSchemaPath: '#' }
    const valid = cxt.gen.name('valid')
    cxt.subschema({ schema, ...place }, valid)
    cxt.ok(valid)
  }
}
