import type { FastifyRequest } from 'fastify'
import { matchClaims } from '../common/claim-matcher.js'
import { configError } from '../common/errors.js'
import { isRecord, readBoolean, readFields, readList, readText } from '../common/options.js'
import { and, not, or, type Verdict } from '../common/verdict.js'
import { type GrantLayout, readIdentifier, TokenData } from '../tokens/index.js'
import { createFacts, dryRun, type Facts } from './facts.js'
import { ownNames } from './leaves/grants.js'
import { isInPerson } from './leaves/login.js'
import { mayGive } from './leaves/templates.js'
import { isAskedAbout } from './leaves/tenant-sources.js'
import { listMemberships } from './leaves/tenants.js'
import { testLeaf } from './leaves/test.js'
import type { Path } from './paths/path.js'
import { readPath } from './paths/read.js'
import { toText } from './paths/text.js'
import { Rows } from './rows.js'
import { isGroup, type Leaf, type Tree, tenantOf } from './tree.js'

/** Someone with a token. She has no other roles or scopes than these, but may have other claims. */
export interface Caller {
  roles?: readonly string[] | undefined
  scopes?: readonly string[] | undefined
  claims?: object | undefined
  /** She comes with an API key. */
  apiKey?: boolean | undefined
}

const ANYTHING: readonly Verdict[] = ['pass', 'fail', 'undecided']

/** What rules can know of a caller who has sent no request yet. */
export function readCaller(value: unknown, name: string, layoutOf: (issuer: unknown) => GrantLayout): Facts {
  const {
    roles = [],
    scopes = [],
    claims = {},
    apiKey
  } = readFields(value, name, ['roles', 'scopes', 'claims', 'apiKey'])
  if (!isRecord(claims)) throw configError(`${name}.claims must be an object`)
  const signed = claims.sub === undefined ? claims : { ...claims, sub: readIdentifier(claims.sub) }
  const caller = new TokenData('', {}, JSON.parse(JSON.stringify(signed)), layoutOf(claims.iss))
  if (readBoolean(apiKey, `${name}.apiKey`, false)) caller.type = 'api_key'
  caller.roles = [...caller.roles, ...readList(roles, `${name}.roles`, readText)]
  caller.scopes = [...caller.scopes, ...readList(scopes, `${name}.scopes`, readText)]
  const request = {} as FastifyRequest
  return dryRun(createFacts(caller, request, new Rows(request)))
}

/** The verdicts that the tree can come to for this caller, over all requests. It errs only towards too many. */
export function forecast(tree: Tree, facts: Facts): readonly Verdict[] {
  if (!isGroup(tree)) return forecastLeaf(tree, facts)
  const join = tree.kind === 'allOf' ? and : or
  const verdicts = tree.children
    .map((child) => forecast(child, facts))
    .reduce((left, right) => [...new Set(left.flatMap((first) => right.map((second) => join(first, second))))])
  return tree.kind === 'noneOf' ? verdicts.map(not) : verdicts
}

function forecastLeaf(leaf: Leaf, facts: Facts): readonly Verdict[] {
  const { claims, layout } = facts.caller
  const knows = (claim = ''): boolean => Object.hasOwn(claims, claim)
  const isKnown = (path: Path): boolean => path.source === 'jwt' && knows(path.pointer[0])
  if (leaf.kind === 'stepUp') {
    if (!isInPerson(facts.caller)) return ['fail']
    return leaf.seconds === null && testLeaf(leaf, facts) === 'pass' ? ['pass'] : ANYTHING
  }
  if (leaf.kind === 'fresh' && facts.caller.type === 'api_key') return ['fail']
  if (['callback', 'fresh', 'rowTest', 'oneOf', 'bound'].includes(leaf.kind)) return ANYTHING
  if (leaf.kind === 'claims') {
    const known = Object.entries(leaf.expected).filter(([claim]) => knows(claim))
    const verdict = matchClaims(Object.fromEntries(known), claims)
    return verdict === 'fail' || known.length === Object.keys(leaf.expected).length ? [verdict] : ANYTHING
  }
  const tenant = tenantOf(leaf)
  const lacksTenants = tenant !== null && (isAskedAbout(tenant, facts) || !knows(layout.tenants[0]))
  if (leaf.paths.every(isKnown) && !lacksTenants) return [testLeaf(leaf, facts) as Verdict]
  if (leaf.paths.some((path) => isKnown(path) && toText(readPath(path, facts)) === null)) return ['fail']
  const hasUnknownList = leaf.kind === 'includes' && !isKnown(leaf.list)
  return lacksTenants || hasUnknownList || mayPass(leaf, facts) ? ANYTHING : ['fail', 'undecided']
}

/** Whether some request could let the caller pass, with the names or the list that she is known to have. */
function mayPass(leaf: Leaf, facts: Facts): boolean {
  if (leaf.kind === 'includes') {
    const list = readPath(leaf.list, facts)
    return Array.isArray(list) && list.length > 0
  }
  if (leaf.kind === 'member') return listMemberships(facts.caller).length > 0
  if (leaf.kind !== 'grant' && leaf.kind !== 'template') return true
  const held = leaf.tenant === null ? ownNames(leaf, facts) : listMemberships(facts.caller).flat()
  return held.some((name) => (leaf.kind === 'grant' ? leaf.heldAs.includes(name) : mayGive(leaf.template, name)))
}
