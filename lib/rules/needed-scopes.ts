import { CHALLENGE_WORD } from '../common/challenge.js'
import { decide } from './decide.js'
import { dryRun, type Facts } from './facts.js'
import { asksForScope, type Tree } from './tree.js'

/** One way through a rule, and how much stands between the caller and passing by it. */
interface Way {
  readonly scopes: readonly string[]
  readonly cost: number
}

const COST = { nothing: 0, newScope: 1, undecidedRule: 1e3, failedRule: 1e6 } as const

/**
 * The scopes of the caller's easiest way through all of `trees`. Those that she has are among them, because a client
 * asks for its next token with this list alone. It runs none of the user's functions.
 */
export function neededScopes(trees: readonly Tree[], facts: Facts): string[] {
  const { scopes } = join(trees.map((tree) => easiestWay(tree, dryRun(facts))))
  return [...new Set(scopes)].filter((scope) => CHALLENGE_WORD.test(scope))
}

function easiestWay(tree: Tree, facts: Facts): Way {
  if (tree.kind === 'allOf' || tree.kind === 'anyOf') {
    const ways = tree.children.map((child) => easiestWay(child, facts))
    return tree.kind === 'allOf' ? join(ways) : ways.reduce((best, way) => (way.cost < best.cost ? way : best))
  }
  const verdict = decide(tree, facts)
  if (tree.kind === 'grant' && asksForScope(tree) && CHALLENGE_WORD.test(tree.name)) {
    return { scopes: [tree.name], cost: verdict === 'pass' ? COST.nothing : COST.newScope }
  }
  if (verdict === 'fail') return { scopes: [], cost: COST.failedRule }
  // A template may stand for any scope that she has.
  const scopes = tree.kind === 'template' && asksForScope(tree) ? facts.caller.scopes : []
  return { scopes, cost: verdict === 'pass' ? COST.nothing : COST.undecidedRule }
}

function join(ways: readonly Way[]): Way {
  return { scopes: ways.flatMap(({ scopes }) => scopes), cost: ways.reduce((sum, { cost }) => sum + cost, 0) }
}
