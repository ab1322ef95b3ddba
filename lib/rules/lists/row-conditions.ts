import { isThenable } from '../../common/promises.js'
import { type Facts, UNREAD, withStandIn } from '../facts.js'
import type { Where } from '../filter.js'
import { listTenantIds, listTenantSources } from '../leaves/tenant-sources.js'
import { testLeaf } from '../leaves/test.js'
import { isFieldOf, type Path } from '../paths/path.js'
import { readPath } from '../paths/read.js'
import { textsOf, toText } from '../paths/text.js'
import type { ResourceDefinition } from '../rows.js'
import { type Leaf, type LeafOf, type Tree, tenantOf } from '../tree.js'
import { reduce, type Wanted } from './reduce.js'

type Test = () => boolean | 'waiting'
type RowLeaf = { readonly op: 'test'; readonly test: Test }

/** Decides rules for one row in memory after another. What does not depend on the row is decided once. */
export class RowConditions {
  readonly #facts: Facts
  readonly #standIn: NonNullable<Facts['standIn']>
  /** The keys of the results that hold for one row only. */
  readonly #rowTests: unknown[] = []

  constructor(resource: ResourceDefinition, facts: Facts) {
    facts.results ??= new Map()
    this.#facts = withStandIn(facts, resource, UNREAD)
    this.#standIn = this.#facts.standIn as NonNullable<Facts['standIn']>
  }

  /** The verdict for all rows, or a test of the current one. */
  async prepare(tree: Tree): Promise<boolean | Test> {
    const where = await reduce<RowLeaf>(tree, this.#standIn.resource, this.#facts, (leaf, wanted, facts) => ({
      op: 'test',
      test: this.#testOf(leaf, wanted, facts)
    }))
    return typeof where === 'boolean' ? where : joinTests(where)
  }

  turnTo(row: unknown): void {
    if (row === this.#standIn.row) return
    this.#standIn.row = row
    for (const key of this.#rowTests) this.#facts.results?.delete(key)
  }

  /** Settles when a test that gave `waiting` can be asked again. */
  resume(): Promise<unknown> | undefined {
    return this.#facts.resume?.()
  }

  #testOf(given: Leaf, wanted: Wanted, facts: Facts): Test {
    const leaf = given.kind === 'rowTest' ? { ...given, test: watchingForGaps(given.test) } : given
    if (leaf.kind === 'rowTest') this.#rowTests.push(leaf.rule)
    const test: Test = () => {
      const verdict = testLeaf(leaf, facts)
      return verdict === 'waiting' ? verdict : verdict === wanted
    }
    const [field, second] = leaf.paths.filter((path) => isFieldOf(path, this.#standIn.resource))
    const texts = wanted === 'pass' && field && !second ? listPassing(leaf, field, facts) : undefined
    if (field === undefined || texts === undefined) return test
    // The caller's side is read once, and a row that misses need not be told from an undecided one.
    const [only] = texts
    const isListed = (): boolean => {
      const text = toText(readPath(field, facts))
      return texts.size === 1 ? text === only : texts.has(text)
    }
    return leaf.kind === 'includes' ? isListed : () => isListed() && test()
  }
}

/** The only texts of `field` with which the leaf can pass, where that is a list. */
function listPassing(leaf: Leaf, field: Path, facts: Facts): Set<unknown> | undefined {
  const tenant = tenantOf(leaf)
  let values: unknown
  if (leaf.kind === 'equal') values = leaf.values.map((path) => (path === field ? null : readPath(path, facts)))
  else if (leaf.kind === 'includes' && leaf.value === field) values = readPath(leaf.list, facts)
  else if (tenant !== null) values = listTenantIds(listTenantSources(tenant, facts))
  return Array.isArray(values) ? new Set(textsOf(values)) : undefined
}

/** A test that reads a property which the row lacks is undecided, as a path is. */
function watchingForGaps(test: LeafOf<'rowTest'>['test']): LeafOf<'rowTest'>['test'] {
  return (row, token, request) => {
    let hasGap = false
    const watched = new Proxy(row as object, {
      get(target, key) {
        const value: unknown = Reflect.get(target, key)
        if (value === undefined && typeof key === 'string' && key !== 'then' && key !== 'toJSON') hasGap = true
        // A class's private fields do not open to a proxy.
        return typeof value === 'function' && !Object.hasOwn(target, key) && key !== 'constructor'
          ? value.bind(target)
          : value
      }
    })
    const result = test(watched, token, request)
    const unlessGap = (value: unknown): unknown => (hasGap ? UNREAD : value)
    return isThenable(result) ? Promise.resolve(result).then(unlessGap) : unlessGap(result)
  }
}

function joinTests(where: Exclude<Where<RowLeaf>, boolean>): Test {
  if (where.op === 'test') return where.test
  const [tests, goesOn] = [where.filters.map(joinTests), where.op === 'and']
  return () => {
    for (const test of tests) {
      const result = test()
      if (result !== goesOn) return result
    }
    return goesOn
  }
}
