// A rule's leaf as a filter: the values of its one field for which the guard would give a verdict.
import { configError } from '../../common/errors.js'
import type { Verdict } from '../../common/verdict.js'
import { describe } from '../describe.js'
import { type Facts, UNREAD } from '../facts.js'
import { all, any, type Filter } from '../filter.js'
import { type GrantLeaf, testInTenant } from '../leaves/grants.js'
import { readLimit } from '../leaves/has.js'
import { listTenantIds, listTenantSources } from '../leaves/tenant-sources.js'
import { testEqual } from '../leaves/values.js'
import { type FieldPath, isFieldOf } from '../paths/path.js'
import { readPath } from '../paths/read.js'
import { textsOf, toText } from '../paths/text.js'
import type { ResourceDefinition } from '../rows.js'
import { type Leaf, type LeafOf, listLeaves, type Tenant, type Tree } from '../tree.js'
import { Column } from './column.js'
import { assertOwnResource, type Wanted } from './reduce.js'

const OPPOSITE = { lt: 'gte', lte: 'gt', gt: 'lte', gte: 'lt' } as const

/** Throws for a tree that no filter can say, whoever the caller is. */
export function assertTranslatable(tree: Tree, resource: ResourceDefinition): void {
  assertOwnResource(tree, resource, 'filter')
  for (const leaf of listLeaves(tree)) {
    const problem = findProblem(leaf, resource)
    if (problem !== undefined) {
      throw configError(`${resource.name}.filter() cannot make a filter of "${describe(leaf)}": ${problem}`)
    }
  }
}

function findProblem(leaf: Leaf, resource: ResourceDefinition): string | undefined {
  const [field, second] = leaf.paths.filter((path) => isFieldOf(path, resource))
  if (field === undefined) return undefined
  if (leaf.kind === 'rowTest') return 'a database cannot run its function. Write it with has()'
  if (second !== undefined) return "it compares two of the row's fields"
  return field.type === undefined
    ? `the resource's types lack ${field.words.slice(resource.name.length + 1)}`
    : undefined
}

export function translate(leaf: Leaf, wanted: Wanted, facts: Facts): Filter {
  const field = leaf.paths.find((path) => isFieldOf(path, facts.standIn?.resource as ResourceDefinition)) as FieldPath
  const column = new Column(field)
  if (leaf.kind === 'oneOf') return translateOneOf(leaf, wanted, column)
  const notNull = translateValue(leaf, wanted, field, column, facts)
  return wanted === 'pass' ? notNull : any(column.isNull(), notNull)
}

function translateOneOf({ values }: LeafOf<'oneOf'>, wanted: Wanted, column: Column): Filter {
  const given = values.filter((value) => value !== null)
  const comparable = given.filter((value) => column.isOfType(value))
  const dates = comparable.filter((value) => value instanceof Date)
  const texts = dates.length > 0 ? [] : comparable.map(String)
  const takesNull = given.length < values.length
  if (wanted === 'pass') {
    const onDates = dates.map((date) => all(column.compare('gte', date), column.compare('lte', date)))
    return any(takesNull && column.isNull(), column.isAnyOf(texts), ...onDates)
  }
  if (given.length === 0) return column.isNotNull()
  const offDates = dates.map((date) => any(column.compare('lt', date), column.compare('gt', date)))
  const differs = dates.length > 0 ? all(...offDates) : column.isNoneOf(texts)
  return any(!takesNull && column.isNull(), comparable.length === given.length && differs)
}

/** For a field that is not null. */
function translateValue(leaf: Leaf, wanted: Wanted, field: FieldPath, column: Column, facts: Facts): Filter {
  switch (leaf.kind) {
    case 'bound': {
      const limit = readLimit(leaf, facts)
      if (limit === UNREAD || !column.isOfType(limit)) return false
      return column.compare(wanted === 'pass' ? leaf.op : OPPOSITE[leaf.op], limit)
    }
    case 'equal': {
      // Each value is compared with the first.
      const others = leaf.values[0] === field ? leaf.values.slice(1) : leaf.values.slice(0, 1)
      return byCases(column, wanted, textsOf(others.map((path) => readPath(path, facts))), (text) =>
        testEqual(leaf, facts, (path) => (path === field ? text : readPath(path, facts)))
      )
    }
    case 'includes': {
      const other = readPath(leaf.list === field ? leaf.value : leaf.list, facts)
      if (leaf.list !== field && !Array.isArray(other)) return false
      const values = leaf.list === field ? [other] : (other as unknown[])
      const texts = textsOf(values)
      if (wanted === 'pass') return leaf.list === field ? column.includesAnyOf(texts) : column.isAnyOf(texts)
      // What cannot be read, and bytes, may be any id.
      if (values.some((value) => toText(value) === UNREAD || value instanceof Uint8Array)) return false
      return leaf.list === field ? column.includesNoneOf(texts) : column.isNoneOf(texts)
    }
    default: {
      const sources = listTenantSources((leaf as GrantLeaf).tenant as Tenant, facts)
      return byCases(column, wanted, listTenantIds(sources), (id) =>
        testInTenant(leaf as GrantLeaf, facts, sources, id)
      )
    }
  }
}

/** The guard's own test is asked about each of `texts`, and about one stranger who stands for all other values. */
function byCases(column: Column, wanted: Wanted, texts: string[], test: (text: string) => Verdict): Filter {
  const matching = texts.filter((text) => test(text) === wanted)
  const othersMatch = wanted === 'fail' && test(`${texts.join('')}\0`) === 'fail'
  return any(column.isAnyOf(matching), othersMatch && column.isNoneOf(texts))
}
