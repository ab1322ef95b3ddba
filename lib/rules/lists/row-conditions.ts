import { type Facts, UNREAD, withStandIn } from '../facts.js'
import type { Where } from '../filter.js'
import { testLeaf } from '../leaves/test.js'
import { isFieldOf, type Path } from '../paths/path.js'
import { readPath } from '../paths/read.js'
import { toText } from '../paths/text.js'
import type { ResourceDefinition } from '../rows.js'
import type { Leaf, Tree } from '../tree.js'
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
    const where = await reduce<RowLeaf>(tree, this.#standIn.resource, this.#facts, (leaf, wanted) => ({
      op: 'test',
      test: this.#testOf(leaf, wanted)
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

  #testOf(leaf: Leaf, wanted: Wanted): Test {
    const facts = this.#facts
    if (leaf.kind === 'rowTest') this.#rowTests.push(leaf.rule)
    // The usual rule, "her own row", reads the caller's side once, and need not tell a fail from undecided.
    if (leaf.kind === 'equal' && wanted === 'pass' && leaf.values.length === 2) {
      const [first, second] = leaf.values as [Path, Path]
      const [field, other] = isFieldOf(first, this.#standIn.resource) ? [first, second] : [second, first]
      const text = toText(readPath(other, facts))
      if (typeof text === 'string') return () => toText(readPath(field, facts)) === text
    }
    return () => {
      const verdict = testLeaf(leaf, facts)
      return verdict === 'waiting' ? verdict : verdict === wanted
    }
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
