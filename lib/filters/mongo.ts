// Each leaf is an `$expr` that decides, beside a plain condition that only lets an index find the candidates.
// A plain condition cannot decide: it looks into arrays, follows the collection's collation, and Mongoose may drop it.
import { configError } from '../common/errors.js'
import type { Filter, FilterLeaf } from '../rules/filter.js'
import { fold, keysOf } from './fold.js'
import { hasType, testOf } from './mongo-expressions.js'
import { storedForms } from './mongo-values.js'

/**
 * A query document for MongoDB's driver or for Mongoose. Its one key is `$and`.
 *
 * @example
 * ```ts
 * const query = toMongo(await document.filter(request, mayRead))
 * return documents.find({ ...query, deletedAt: null }).toArray()
 * ```
 */
export function toMongo(filter: Filter): { $and: object[] } {
  const query = fold<object>(filter, 'toMongo()', {
    constant: (holds) => ({ $expr: { $literal: holds } }),
    group: (op, members) => ({ [`$${op}`]: members }),
    leaf: writeLeaf
  })
  // Under `$and`, so that the app's own fields and `$or` cannot overwrite a part of it in a spread.
  return { $and: [query] }
}

function writeLeaf(leaf: FilterLeaf): object {
  const keys = keysOf(leaf)
  if (keys.some((key) => /^$|^\$|[.\0]/.test(key))) {
    throw configError(`toMongo() cannot name the field ${leaf.field}: a key is empty, has a dot, or starts with $`)
  }
  const path = keys.join('.')
  // A parent that is an array or a reference holds fields that the guard may see, and that the query cannot.
  const parents = keys.slice(1).map((_, index) => `$${keys.slice(0, index + 1).join('.')}`)
  const tests = [...parents.map((parent) => hasType(parent, 'object', 'null', 'missing')), testOf(leaf)]
  // Mongoose does not cast what is inside a `$let`.
  const $expr = { $let: { vars: { value: `$${path}` }, in: { $and: tests } } }
  return { ...candidatesOf(leaf, path), $expr }
}

function candidatesOf(leaf: FilterLeaf, path: string): object {
  switch (leaf.op) {
    case 'null':
      return { [path]: null }
    case 'in':
    case 'includes': {
      const forms = leaf.values.flatMap((value) => storedForms(leaf.type, value))
      const needsRange = (form: unknown): boolean => leaf.type === 'number' || typeof form === 'bigint'
      if (!forms.some(needsRange)) return { [path]: { $in: forms } }
      const ranges = forms.map((form) => ({ ...near(leaf, Number(form), '$gte'), ...near(leaf, Number(form), '$lte') }))
      return { $or: ranges.map((range) => ({ [path]: leaf.op === 'in' ? range : { $elemMatch: range } })) }
    }
    case 'lt':
    case 'lte':
    case 'gt':
    case 'gte':
      if (leaf.type === 'date') return { [path]: { [`$${leaf.op}`]: leaf.value } }
      return { [path]: near(leaf, leaf.value, leaf.op.startsWith('lt') ? '$lte' : '$gte') }
    default:
      return {}
  }
}

/**
 * A bound with a little room. To MongoDB a Decimal128 of 9.99 lies just beside the double 9.99. Mongoose throws at a
 * BigInt for a Number, and at a fraction or 2^63 for a BigInt.
 */
function near({ type }: FilterLeaf, value: number, op: '$gte' | '$lte'): object {
  const bound = value + (op === '$lte' ? 1 : -1) * Math.abs(value) * Number.EPSILON
  if (type === 'number') return { [op]: bound }
  return Math.abs(bound) < 2 ** 63 ? { [op]: Math.round(bound) } : {}
}
