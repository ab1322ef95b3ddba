// `matches`, as aggregation expressions. `$and` may run its members in any order, so `$cond` guards what could throw.
import { LATEST_DATE } from '../common/numbers.js'
import { plainSpelling } from '../common/spellings.js'
import { itemTypeOf, OBJECT_ID, type ScalarType, UUID } from '../rules/field-types.js'
import type { FilterLeaf, FilterValue } from '../rules/filter.js'
import { storedForms } from './mongo-values.js'
import { WHITE_SPACE } from './spellings.js'

/** The field's value, or one item of it. */
const VALUE = '$$value'
const AS_DOUBLE = { $convert: { input: VALUE, to: 'double', onError: null } }
const HEX_ID = String.raw`^(?=.{24,64}\z)(urn:uuid:)?([-{}]*[\da-f]){24}(([-{}]*[\da-f]){8})?[-{}]*\z`

/** Whether the variable `value` meets the leaf. */
export function testOf(leaf: FilterLeaf): unknown {
  const itemType = itemTypeOf(leaf.type)
  const type = itemType ?? (leaf.type as ScalarType)
  const isNull = hasType(VALUE, 'null', 'missing', 'undefined')
  const ifFits = (test: unknown): unknown => when(fits(type), test)
  const ifItems = (quantifier: string, test: unknown): unknown =>
    when({ $isArray: VALUE }, { [quantifier]: [{ $map: { input: VALUE, as: 'value', in: test } }] })
  switch (leaf.op) {
    case 'null':
      return isNull
    case 'notNull':
      return itemType === undefined ? { $not: [isNull] } : { $isArray: VALUE }
    case 'in':
      return ifFits(isOneOf(type, leaf.values))
    case 'notIn':
      return ifFits(isNoneOf(type, leaf.values))
    case 'includes':
      return ifItems('$anyElementTrue', ifFits(isOneOf(type, leaf.values)))
    case 'excludes':
      return ifItems('$allElementsTrue', { $or: [isNull, ifFits(isNoneOf(type, leaf.values))] })
    default:
      return ifFits({ [`$${leaf.op}`]: [type === 'number' ? AS_DOUBLE : VALUE, leaf.value] })
  }
}

export function hasType(value: string, ...types: string[]): unknown {
  return { $in: [{ $type: value }, types] }
}

/** Values sort by their type first, so what lies between two of one type is of that type. NaN sorts below all numbers. */
function fits(type: ScalarType): unknown {
  const isText = hasType(VALUE, 'string')
  const isSafe = isBetween(AS_DOUBLE, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)
  const isId = (form: RegExp, lowest: string): unknown => {
    const [first, last] = [lowest, lowest.replaceAll('0', 'f')].map((id) => storedForms(type, id)[1])
    // In MongoDB's patterns, `$` also matches before a last line break.
    return when(isText, isLike(VALUE, form.source.replace('$', '\\z')), isBetween(VALUE, first, last))
  }
  switch (type) {
    case 'string':
      return when(isText, { $eq: [{ $indexOfBytes: [VALUE, '\0'] }, -1] })
    case 'uuid':
      return isId(UUID, '00000000-0000-0000-0000-000000000000')
    case 'objectId':
      return isId(OBJECT_ID, '0'.repeat(24))
    case 'integer': {
      const isWholeDouble = when(hasType(VALUE, 'double'), { $and: [isSafe, { $eq: [VALUE, { $trunc: VALUE }] }] })
      const isWholeDecimal = when(hasType(VALUE, 'decimal'), isLike({ $toString: VALUE }, '^-?\\d{1,18}$'))
      // The driver gives a Long of just 2^53 as a number, which is not a safe one.
      const isLong = { $and: [hasType(VALUE, 'int', 'long'), { $not: [{ $in: [VALUE, [2 ** 53, -(2 ** 53)]] }] }] }
      return { $or: [isLong, isWholeDouble, isWholeDecimal] }
    }
    case 'number':
      return when({ $isNumber: VALUE }, isSafe)
    case 'boolean':
      return hasType(VALUE, 'bool')
    case 'date':
      return isBetween(VALUE, new Date(-LATEST_DATE), new Date(LATEST_DATE))
  }
}

function isOneOf(type: ScalarType, values: readonly FilterValue[]): unknown {
  if (type === 'string') return isAmongTexts(VALUE, values)
  const forms = values.flatMap((value) => storedForms(type, value))
  const isStored = { $in: [type === 'number' ? AS_DOUBLE : VALUE, forms.filter((form) => typeof form !== 'string')] }
  return when(hasType(VALUE, 'string'), isAmongTexts(VALUE, values), isStored)
}

function isNoneOf(type: ScalarType, values: readonly FilterValue[]): unknown {
  if (type !== 'string') return { $not: [isOneOf(type, values)] }
  return { $not: [isAmongTexts(plainSpellingOfValue(), (values as string[]).map(plainSpelling))] }
}

/** A search for bytes follows no collation, and has no limit of length as a pattern has. No text that fits has a NUL. */
function isAmongTexts(text: unknown, values: readonly FilterValue[]): unknown {
  return { $gte: [{ $indexOfBytes: [['', ...values, ''].join('\0'), { $concat: ['\0', text, '\0'] }] }, 0] }
}

function plainSpellingOfValue(): unknown {
  const lower = { $toLower: '$$trimmed' }
  const digits = ['urn:uuid:', '-', '{', '}'].reduce<unknown>((input, find) => {
    return { $replaceAll: { input, find, replacement: '' } }
  }, lower)
  const withoutZeros = { $arrayElemAt: [{ $split: ['$$trimmed', '.'] }, 0] }
  const plain = when(
    isLike(lower, HEX_ID),
    digits,
    when(isLike('$$trimmed', '^-?\\d+\\.0+$'), withoutZeros, '$$trimmed')
  )
  return { $let: { vars: { trimmed: { $rtrim: { input: VALUE, chars: WHITE_SPACE } } }, in: plain } }
}

function when(condition: unknown, then: unknown, otherwise: unknown = false): unknown {
  return { $cond: [condition, then, otherwise] }
}

function isBetween(value: unknown, lowest: unknown, highest: unknown): unknown {
  return { $and: [{ $gte: [value, lowest] }, { $lte: [value, highest] }] }
}

function isLike(input: unknown, regex: string): unknown {
  return { $regexMatch: { input, regex } }
}
