import { describeDuration } from '../common/duration.js'
import { asksForScope, type Constant, isGroup, type Leaf, type Limit, type Tree } from './tree.js'

const MOST_ALTERNATIVES = 32
const SIGNS = { lt: '<', lte: '<=', gt: '>', gte: '>=' }

/** The rule in words: `role admin or (scope write:user and jwt:sub = params:id)`. */
export function describe(tree: Tree): string {
  if (!isGroup(tree)) return describeLeaf(tree)
  const members = tree.children.map((child) =>
    child.kind === 'anyOf' || child.kind === 'allOf' ? `(${describe(child)})` : describe(child)
  )
  const words = members.join(tree.kind === 'allOf' ? ' and ' : ' or ')
  if (tree.kind !== 'noneOf') return words
  return members.length === 1 ? `not ${words}` : `not (${words})`
}

function describeLeaf(leaf: Leaf): string {
  switch (leaf.kind) {
    case 'grant':
    case 'template': {
      const name = leaf.kind === 'grant' ? leaf.name : leaf.template.text
      return `${leaf.of} ${name}${leaf.tenant === null ? '' : ` in tenant ${leaf.tenant.path.words}`}`
    }
    case 'member':
      return `member of tenant ${leaf.tenant.path.words}`
    case 'claims':
      return `claims ${JSON.stringify(leaf.expected)}`
    case 'fresh':
      return `login within ${describeDuration(leaf.seconds)}`
    case 'stepUp': {
      const { seconds, methods, acr } = leaf
      const demands = [
        seconds !== null && `within ${describeDuration(seconds)}`,
        methods && `by ${methods.join('|')}`,
        acr && `at acr ${acr.join('|')}`
      ]
      return ['step-up', ...demands.filter(Boolean)].join(' ')
    }
    case 'inPerson':
      return 'in person'
    case 'equal':
      return leaf.values.map((path) => path.words).join(' = ')
    case 'includes':
      return `${leaf.list.words} includes ${leaf.value.words}`
    case 'oneOf': {
      const values = leaf.values.map(describeValue).join(', ')
      return `${leaf.field.words} ${leaf.values.length === 1 ? `= ${values}` : `in [${values}]`}`
    }
    case 'bound':
      return `${leaf.field.words} ${SIGNS[leaf.op]} ${describeValue(leaf.limit)}`
    case 'callback':
      return leaf.name
    case 'rowTest':
      return `${leaf.row.words} is ${leaf.words}`
  }
}

function describeValue(value: Constant | Limit): string {
  // An inline function is named after its bound.
  if (typeof value === 'function')
    return `${value.name === '' || Object.hasOwn(SIGNS, value.name) ? 'function' : value.name}()`
  if (value instanceof Date) return value.toISOString()
  return typeof value === 'string' ? JSON.stringify(value) : String(value)
}

/** Why a tree refused, from its failures. */
export function listReasons(failures: readonly Tree[]): string[] {
  return [...new Set(failures.map(describe))]
}

/** The scopes that each way of passing the rule needs. */
export function scopeAlternatives(tree: Tree): string[][] {
  if (tree.kind === 'grant' && asksForScope(tree)) return [[tree.name]]
  if (!isGroup(tree) || tree.kind === 'noneOf') return [[]]
  const members = tree.children.map(scopeAlternatives)
  if (tree.kind === 'anyOf') return bounded(members.flat())
  return members.reduce((left, right) => bounded(left.flatMap((a) => right.map((b) => [...new Set([...a, ...b])]))))
}

// Nested alternatives multiply. Past a readable number, only the scopes that all of them need are named.
function bounded(alternatives: string[][]): string[][] {
  const distinct = [...new Map(alternatives.map((scopes) => [JSON.stringify(scopes.toSorted()), scopes])).values()]
  if (distinct.length <= MOST_ALTERNATIVES) return distinct
  return [distinct.reduce((common, scopes) => common.filter((scope) => scopes.includes(scope)))]
}
