import type { CodeKeywordDefinition } from 'ajv'
import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { codeTagOf, keywordsOf, type WithRules } from '../../fastify-internals/schema-codegen.js'
import { type Assertion, refuse } from '../issues.js'
import type { Dictionary } from '../values.js'
import { compileBounds, toServerFault } from './bounds.js'
import { compileDate, DAYS, MOMENTS } from './dates.js'
import { isUuid } from './uuid.js'

const NO_UUID = refuse('format', 'must be a UUID', { format: 'uuid' })
const assertUuid: Assertion = (data) => (typeof data === 'string' && isUuid(data) ? undefined : NO_UUID)

/** For each keyword, what turns its value into a check. */
export const KEYWORDS: Record<string, (value: unknown, subject: string) => Assertion> = {
  date: (value, subject) => compileDate(value, subject, DAYS),
  dateTime: (value, subject) => compileDate(value, subject, MOMENTS),
  uuid(value, subject) {
    if (value !== true) throw configError(`${subject} must be true`)
    return assertUuid
  },
  bounds: compileBounds
}

/** Which of our keywords a schema has. */
export function keywordsIn(schema: Dictionary): string[] {
  return Object.keys(KEYWORDS).filter((name) => schema[name] === true || isPlainObject(schema[name]))
}

/** As much of Ajv as the plugin needs, so that it suits any copy of Ajv 8. */
export interface AjvInstance extends WithRules {
  addKeyword(definition: never): unknown
}

/**
 * An Ajv plugin with the keywords `date`, `dateTime`, `uuid` and `bounds`. One that Ajv has already is left alone.
 * An app that registers `gatehouse` or `schemas` has them without this.
 *
 * @example In Fastify, with nothing registered
 * const app = Fastify({ ajv: { plugins: [ajvKeywords] } })
 */
export function ajvKeywords<Ajv extends AjvInstance>(ajv: Ajv): Ajv {
  for (const [keyword, compile] of Object.entries(KEYWORDS)) {
    if (keywordsOf(ajv).includes(keyword)) continue
    addAssertion(ajv, keyword, (value) => {
      const assert = compile(value, `The keyword "${keyword}"`)
      return (data) => {
        try {
          return data === null ? undefined : assert(data)
        } catch (error) {
          throw toServerFault(error)
        }
      }
    })
  }
  return ajv
}

/** As generated code: Ajv copies all errors so far for each error of a `validate` function, which is quadratic. */
export function addAssertion(
  ajv: AjvInstance,
  keyword: string,
  compile: (value: unknown) => Assertion,
  more: Pick<CodeKeywordDefinition, '$data'> = {}
): void {
  const definition: CodeKeywordDefinition = {
    keyword,
    ...more,
    // Last, so that a value of the wrong type is told so, but in time for ajv-errors to reword it.
    post: true,
    ...(keywordsOf(ajv).includes('errorMessage') ? { before: 'errorMessage' } : {}),
    error: {
      message: (cxt) => codeTagOf(cxt)`${cxt.params.refusal}.issues[0].message`,
      params: (cxt) => codeTagOf(cxt)`{ ...${cxt.params.refusal}.issues[0].params }`
    },
    code(cxt) {
      const _ = codeTagOf(cxt)
      const call = _`${cxt.gen.scopeValue('keyword', { ref: compile(cxt.schema) })}(${cxt.data})`
      // What a `$data` pointer finds switches the check on.
      const refusal = cxt.gen.const('refusal', cxt.$data ? _`${cxt.schemaCode} && ${call}` : call)
      cxt.setParams({ refusal })
      cxt.fail(refusal)
    }
  }
  ajv.addKeyword(definition as never)
}
