import type { CodeKeywordDefinition } from 'ajv'
import { codeTagOf } from '../../fastify-internals/schema-codegen.js'
import { get, isObject, unwrap } from '../values.js'

// Ajv's own comparison of two objects throws on a key named `valueOf` or `toString`.

/** Ajv's `const` or `enum`, with our comparison where it lists an object. */
export function withSafeEquality(definition: CodeKeywordDefinition): CodeKeywordDefinition {
  return {
    ...definition,
    before: 'not',
    code(cxt) {
      const allowed: unknown[] = cxt.keyword === 'enum' ? cxt.schema : [cxt.schema]
      if (cxt.$data || !allowed.some((one) => typeof one === 'object' && one !== null)) return definition.code(cxt)
      const isAllowed = (value: unknown): boolean => allowed.some((one) => isEqual(unwrap(one), unwrap(value)))
      cxt.pass(codeTagOf(cxt)`${cxt.gen.scopeValue('keyword', { ref: isAllowed })}(${cxt.data})`)
    }
  }
}

function isEqual(wanted: unknown, value: unknown): boolean {
  if (Array.isArray(wanted)) {
    return Array.isArray(value) && value.length === wanted.length && wanted.every((one, at) => isEqual(one, value[at]))
  }
  if (!isObject(wanted) || !isObject(value)) return wanted === value
  const keys = Object.keys(wanted)
  return keys.length === Object.keys(value).length && keys.every((key) => isEqual(wanted[key], get(value, key)))
}
