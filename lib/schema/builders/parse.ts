import type { Static, TSchema } from 'typebox'
import { cached } from '../../common/cached.js'
import { AjvPool } from '../ajv.js'
import { describeIssues, fromSegment, Refusal } from '../issues.js'
import { SchemaGraph } from '../refs.js'
import { compileRequest, type Validate } from '../request/compile.js'
import { SchemaError } from '../schema-error.js'
import { assertSchema } from '../spec.js'
import type { StandardProps } from '../types.js'
import type { Dictionary } from '../values.js'

// Ajv keeps all that it has compiled, and an app may build a new schema for each call.
const SCHEMAS_PER_AJV = 500
// `s.parse` belongs to no server. What it compiles depends on nothing but the schema.
const compiled = new WeakMap<object, Validate>()
let ajv: AjvPool
let count = 0

function validate(schema: object, value: unknown): unknown {
  return cached(compiled, schema, () => {
    if (count++ % SCHEMAS_PER_AJV === 0) ajv = new AjvPool()
    return compileRequest(new SchemaGraph(schema, undefined, ajv), ajv, 'json')
  })(value)
}

/** Validates `value` like a JSON body and leaves it as it was. Throws `SchemaError`. */
export function parse<const S extends TSchema>(schema: S, value: unknown): Static<S> {
  assertSchema('s.parse: the first argument', schema)
  const result = validate(schema, value)
  if (result instanceof Refusal) throw new SchemaError(describeIssues('value', result.issues), result.issues)
  return result as Static<S>
}

/** The same as a Standard Schema result. */
export function toStandard(schema: object, value: unknown): ReturnType<StandardProps<unknown>['validate']> {
  const result = validate(schema, value)
  if (!(result instanceof Refusal)) return { value: result }
  const issues = result.issues.map(({ message, instancePath, params: { missingProperty } }) => {
    let holder = value
    const path = instancePath
      .split('/')
      .slice(1)
      .map((segment) => {
        const key = Array.isArray(holder) ? Number(segment) : fromSegment(segment)
        holder = (holder as Dictionary | undefined)?.[key]
        return key
      })
    // Form libraries show an issue beside the field that its path names.
    return {
      message,
      path: typeof missingProperty === 'string' && holder !== undefined ? [...path, missingProperty] : path
    }
  })
  return { issues }
}
