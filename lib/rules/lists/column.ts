import { formatPointer } from '../../common/pointer.js'
import { plainSpelling, withDashes } from '../../common/spellings.js'
import { type FieldType, itemTypeOf, MISFIT, readAs } from '../field-types.js'
import { all, type Filter, type FilterLeaf, type FilterValue } from '../filter.js'
import type { FieldPath } from '../paths/path.js'
import type { Comparison, Constant } from '../tree.js'

const LARGEST = Number.MAX_SAFE_INTEGER
const BOOLEANS = [true, false]

/** Writes conditions on one field, from the texts that rules compare. What its type cannot hold never gets in. */
export class Column {
  readonly #field: string
  readonly #type: FieldType

  constructor({ pointer, type }: FieldPath) {
    this.#field = formatPointer(pointer)
    this.#type = type as FieldType
  }

  /** Whether `has` can compare the field with this value. */
  isOfType(value: Constant): boolean {
    const type = this.#type
    if (value instanceof Date) return type === 'date'
    if (typeof value === 'boolean') return type === 'boolean'
    if (typeof value !== 'string') return type === 'integer' || type === 'number'
    return typeof type !== 'string' || type === 'string' || type === 'uuid' || type === 'objectId'
  }

  isNull(): Filter {
    return this.#leaf({ op: 'null' })
  }

  isNotNull(): Filter {
    return this.#leaf({ op: 'notNull' })
  }

  isAnyOf(texts: readonly string[]): Filter {
    const values = this.#hasText ? fitting(this.#type, texts) : []
    return values.length > 0 && this.#leaf({ op: 'in', values })
  }

  /** The field has a value, which is no spelling of any of `texts`. */
  isNoneOf(texts: readonly string[]): Filter {
    const type = this.#type
    if (!this.#hasText) return false
    // With so few values, naming the others also keeps out whatever is none of them.
    if (typeof type !== 'string' || type === 'boolean') {
      const shut = new Set(texts.map(plainSpelling))
      return this.isAnyOf(
        (type === 'boolean' ? BOOLEANS.map(String) : type).filter((one) => !shut.has(plainSpelling(one)))
      )
    }
    return all(this.#leaf({ op: 'notIn', values: spelledAs(type, texts) }), this.#within('gte'), this.#within('lte'))
  }

  includesAnyOf(texts: readonly string[]): Filter {
    const item = itemTypeOf(this.#type)
    const values = item === undefined ? [] : fitting(item, texts)
    return values.length > 0 && this.#leaf({ op: 'includes', values })
  }

  includesNoneOf(texts: readonly string[]): Filter {
    const item = itemTypeOf(this.#type)
    return item !== undefined && this.#leaf({ op: 'excludes', values: spelledAs(item, texts) })
  }

  compare(op: Comparison, limit: number | Date): Filter {
    const isUpper = op === 'lt' || op === 'lte'
    // Whether the limit's own value lies below the cut.
    const cutsAbove = op === 'lte' || op === 'gt'
    // A driver drops a column's microseconds, so "up to this millisecond" is "before the next".
    if (limit instanceof Date) return this.#leaf({ op: isUpper ? 'lt' : 'gte', value: new Date(+limit + +cutsAbove) })
    if (this.#type === 'integer')
      return this.#leaf({ op, value: (cutsAbove ? Math.floor(limit) : Math.ceil(limit)) + 0 })
    return all(this.#leaf({ op, value: limit }), this.#within(isUpper ? 'gte' : 'lte'))
  }

  /** Rules compare neither a date nor a list as text. */
  get #hasText(): boolean {
    return this.#type !== 'date' && itemTypeOf(this.#type) === undefined
  }

  /** The guard reads no number past 2^53, and no NaN, which PostgreSQL ranks above all. */
  #within(op: 'gte' | 'lte'): Filter {
    return this.#type !== 'number' || this.#leaf({ op, value: op === 'gte' ? -LARGEST : LARGEST })
  }

  #leaf(condition: { op: FilterLeaf['op']; values?: FilterValue[]; value?: number | Date }): Filter {
    return { field: this.#field, type: typeof this.#type === 'string' ? this.#type : 'string', ...condition } as Filter
  }
}

/** The values of the type that have exactly these texts. `'007'` is no integer's. */
function fitting(type: FieldType, texts: readonly string[]): FilterValue[] {
  const values = new Set<unknown>()
  for (const text of texts) {
    const value = readAs(type, type === 'boolean' ? (BOOLEANS.find((flag) => String(flag) === text) ?? text) : text)
    if (value !== MISFIT && String(value) === text) values.add(value)
  }
  return [...values] as FilterValue[]
}

/** The values of the type of which these texts are spellings. Only `string` has more than one for a text. */
function spelledAs(type: FieldType, texts: readonly string[]): FilterValue[] {
  if (type === 'string') return fitting(type, texts)
  return fitting(type, type === 'uuid' ? texts.map(plainSpelling).map(withDashes) : texts.map(plainSpelling))
}
