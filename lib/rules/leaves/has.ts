// A resource's `has`: a field against constants, or against a bound.

import { configError } from '../../common/errors.js'
import { isExactNumber } from '../../common/numbers.js'
import { isPlainObject, readFields } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'
import { or, type Verdict, verdictOf } from '../../common/verdict.js'
import { readIdentifier } from '../../tokens/index.js'
import { callOnce, type Facts, UNREAD } from '../facts.js'
import { compileField, type FieldPath } from '../paths/path.js'
import { readPath } from '../paths/read.js'
import { mayBeOneId, toText } from '../paths/text.js'
import type { ResourceDefinition } from '../rows.js'
import { type Comparison, type Constant, group, type Leaf, type LeafOf, type Limit, leaf, type Tree } from '../tree.js'

const COMPARISONS = ['lt', 'lte', 'gt', 'gte']

// The days that every database can hold, in any time zone.
const [FIRST_DATE, LAST_DATE] = [Date.parse('0001-01-02'), Date.parse('9999-12-31')]

export function compileHas(resource: ResourceDefinition, conditions: unknown): Tree {
  if (!isPlainObject(conditions) || Object.keys(conditions).length === 0) {
    throw configError(`${resource.name}.has() needs an object with at least one field`)
  }
  const leaves = Object.entries(conditions).flatMap(([key, condition]) => {
    const field = compileField(resource, key, 'has')
    if (isPlainObject(condition)) return compileBounds(field, condition)
    const values = Array.from(Array.isArray(condition) ? condition : [condition], (value) => readConstant(value, field))
    return leaf({ kind: 'oneOf', field, values }, field)
  })
  return group('allOf', leaves)
}

function compileBounds(field: FieldPath, condition: object): Leaf[] {
  const bounds = Object.entries(readFields(condition, `the condition on ${field.words}`, COMPARISONS))
  if (bounds.length === 0) throw configError(`the condition on ${field.words} needs one of ${COMPARISONS.join(', ')}`)
  return bounds.map(([op, given]) => {
    const limit = typeof given === 'function' ? (given as Limit) : toLimit(given)
    if (limit === UNREAD) {
      throw configError(`${op} of ${field.words} must be a number up to 2^53, a date before 9999-12-31, or a function`)
    }
    return leaf({ kind: 'bound', field, op: op as Comparison, limit }, field)
  })
}

function readConstant(value: unknown, field: FieldPath): Constant {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value
  const ordered = toLimit(value)
  if (ordered !== UNREAD) return ordered
  if (typeof value === 'bigint') return value
  const id = typeof value === 'object' && !(value instanceof Uint8Array) ? readIdentifier(value) : null
  if (id !== null) return id
  throw configError(
    `the condition on ${field.words} must be text, a number up to 2^53, a boolean, a date, null, a list of these, or bounds`
  )
}

function toLimit(value: unknown): number | Date | typeof UNREAD {
  if (value instanceof Date) return +value >= FIRST_DATE && +value <= LAST_DATE ? new Date(value) : UNREAD
  const number = typeof value === 'bigint' ? Number(value) : value
  return isExactNumber(number) ? number : UNREAD
}

/** The bound's value. Its function is asked once, so that all rows meet the same moment. */
export function readLimit({ limit, field }: LeafOf<'bound'>, facts: Facts): number | Date | typeof UNREAD {
  if (typeof limit !== 'function') return limit
  return toLimit(callOnce(facts, limit, () => refusePromise(limit(), `A bound of ${field.words}`)))
}

export function testBound(leaf: LeafOf<'bound'>, facts: Facts): Verdict {
  const value = readPath(leaf.field, facts)
  if (value === undefined || value === null) return 'fail'
  const limit = readLimit(leaf, facts)
  const order = limit === UNREAD ? Number.NaN : orderOf(value, limit)
  if (Number.isNaN(order)) return 'undecided'
  return verdictOf({ lt: order < 0, lte: order <= 0, gt: order > 0, gte: order >= 0 }[leaf.op])
}

export function testOneOf({ field, values }: LeafOf<'oneOf'>, facts: Facts): Verdict {
  const value = readPath(field, facts) ?? null
  let verdict: Verdict = 'fail'
  for (const expected of values) verdict = or(verdict, testConstant(value, expected))
  return verdict
}

function testConstant(value: unknown, expected: Constant): Verdict {
  if (value === UNREAD) return 'undecided'
  if (value === null || expected === null) return verdictOf(value === expected)
  if (typeof expected === 'boolean') return typeof value === 'boolean' ? verdictOf(value === expected) : 'undecided'
  if (typeof expected !== 'string') {
    const order = orderOf(value, expected)
    return Number.isNaN(order) ? 'undecided' : verdictOf(order === 0)
  }
  // An id may come as a driver's object.
  const text = typeof value === 'string' || typeof value === 'object' ? toText(value) : UNREAD
  if (text === expected) return 'pass'
  return text === UNREAD || mayBeOneId(value, expected) ? 'undecided' : 'fail'
}

/** Below zero where `value` comes first, and NaN where the two are not of one type. */
function orderOf(value: unknown, other: number | bigint | Date): number {
  if (other instanceof Date) return value instanceof Date ? +value - +other : Number.NaN
  if (typeof value !== 'bigint' && !isExactNumber(value)) return Number.NaN
  return value < other ? -1 : Number(value > other)
}
