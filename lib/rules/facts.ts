import type { FastifyRequest } from 'fastify'
import type { TokenData } from '../tokens/index.js'
import type { ResourceDefinition, Rows } from './rows.js'

/** No value that a rule can compare, which leaves the rule undecided. */
export const UNREAD = Symbol('unread')

/** What rules read of a token. */
export type CallerFacts = Pick<
  TokenData,
  'token' | 'type' | 'subject' | 'claims' | 'scopes' | 'roles' | 'layout' | 'mayHide'
>

/** What each of the user's functions gave. */
export type Results = Map<unknown, unknown>

/** All that one decision goes by. */
export interface Facts {
  readonly caller: CallerFacts
  readonly request: FastifyRequest
  readonly rows: Rows
  /** What takes the place of one resource's loaded row. It is UNREAD for any row, and undefined until one is wanted. */
  standIn: { readonly resource: ResourceDefinition; row: unknown } | undefined
  /** The parts of the request that validation may still change, as `Reads`. A rule that reads one is put off. */
  changeable: number
  /** Set when a rule was put off. */
  isDeferred: boolean
  /** While set, no function of the user's is started and nothing is loaded. */
  isDryRun: boolean
  /** While set, each `stepUp` and `isFresh` passes. It only tells which refusal to give. */
  assumesStepUp: boolean
  /** Decisions that share these run no function twice. */
  results: Results | undefined
  /** Set when the decision has to wait. It settles when the tree can be evaluated further. */
  resume: (() => Promise<unknown>) | undefined
}

export function createFacts(caller: CallerFacts, request: FastifyRequest, rows: Rows, results?: Results): Facts {
  return {
    caller,
    request,
    rows,
    standIn: undefined,
    changeable: 0,
    isDeferred: false,
    isDryRun: false,
    assumesStepUp: false,
    results,
    resume: undefined
  }
}

/** Calls one of the user's functions, unless it has been called already. */
export function callOnce(facts: Facts, key: unknown, call: () => unknown): unknown {
  facts.results ??= new Map()
  if (!facts.results.has(key)) {
    if (facts.isDryRun) return UNREAD
    facts.results.set(key, call())
  }
  return facts.results.get(key)
}

/** The same facts, but only what is known: a function that has not run and a row that is not loaded are undecided. */
export function dryRun(facts: Facts): Facts {
  if (facts.isDryRun) return facts
  const copy = copyFacts(facts)
  copy.isDryRun = true
  return copy
}

/** A dry run that never learns more than is known now. */
export function snapshot(facts: Facts): Facts {
  const copy = copyFacts(facts, facts.rows.snapshot())
  copy.results = new Map(facts.results)
  copy.isDryRun = true
  return copy
}

export function withStandIn(facts: Facts, resource: ResourceDefinition, row: unknown): Facts {
  const copy = copyFacts(facts)
  copy.standIn = { resource, row }
  return copy
}

// A spread would give objects of several shapes, and was a third of a filter's time.
function copyFacts(facts: Facts, rows = facts.rows): Facts {
  const { caller, request, results, standIn, changeable, assumesStepUp } = facts
  const copy = createFacts(caller, request, rows, results)
  copy.standIn = standIn
  copy.changeable = changeable
  copy.assumesStepUp = assumesStepUp
  return copy
}
