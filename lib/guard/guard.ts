import { type Duration, readTimeoutMs } from '../common/duration.js'
import { configError, GatehouseError } from '../common/errors.js'
import { isPlainObject, readBoolean, readChoice, readFields, readOneOrMore } from '../common/options.js'
import { compileRule } from '../rules/compile.js'
import type { RuleInput } from '../rules/rule.js'
import { group, type Tree } from '../rules/tree.js'
import type { TokenData } from '../tokens/index.js'
import { type CompiledFields, compileFields, WrittenFields } from './fields/compile.js'
import type { GuardSettings } from './settings.js'
import { type Lookup, readHttpName, readLocations, type TokenLocation } from './transport/locations.js'

interface CommonKeys {
  /** Default `access`. */
  token?: 'access' | 'refresh'
  /** Lets API keys in too: with `true` any key, with a rule those that pass it besides `rule`. */
  apiKey?: boolean | RuleInput
  /** In place of the plugin's `from`. */
  from?: readonly TokenLocation[]
  cookieName?: string
  /** Who may read and write some fields, from a resource's `fields`. */
  fields?: WrittenFields | readonly WrittenFields[]
  /** Decides the route's guards anew while its answer is open, and ends it once they refuse. `true` is every 5 seconds. */
  watch?: boolean | Duration
}

interface RequiredGuard extends CommonKeys {
  rule?: RuleInput
  optional?: false
  ignoreInvalid?: never
}

export interface OptionalGuard extends CommonKeys {
  rule?: never
  optional: true
  /** Takes a bad or stale token for none. An outage is still a 503. */
  ignoreInvalid?: boolean
}

// In a route's `config`, TypeScript takes any value at all for an object whose keys are all optional.
type WithOneKey<T> = { [Key in keyof T]-?: T & Required<Pick<T, Key>> }[keyof T]

/** Who may call a route: `true` for any valid token, `false` for everyone, a rule, or the long form. */
export type Guard = TokenGuard | false | OptionalGuard

/** A guard that nobody passes without a token. */
export type TokenGuard = true | RuleInput | WithOneKey<RequiredGuard>

export interface CompiledGuard {
  readonly tree: Tree | null
  /** Whether it lets keys in. Undefined where it does not say, which only `allows` and the like tell from false. */
  readonly takesKeys: boolean | undefined
  /** The rule in `apiKey`. */
  readonly keyRule: Tree | null
  /** All that a key must pass: `tree` and `keyRule`. */
  readonly keyTree: Tree | null
  readonly tokenType: 'access' | 'refresh'
  readonly optional: boolean
  readonly ignoreInvalid: boolean
  readonly lookup: Lookup
  readonly fields: readonly CompiledFields[]
  /** Null without `watch`. */
  readonly watchMs: number | null
}

const KEYS = ['rule', 'apiKey', 'fields', 'token', 'from', 'cookieName', 'optional', 'ignoreInvalid', 'watch']
const WATCH_SECONDS = 5

/** Checks and compiles a guard; null for a public one. `place` names it in an error. */
export function compileGuard(input: unknown, settings: GuardSettings, place: string): CompiledGuard | null {
  try {
    return input === false ? null : compileLongForm(toLongForm(input), settings)
  } catch (error) {
    throw error instanceof GatehouseError ? configError(`${place}: ${error.message}`) : error
  }
}

/** What this caller must pass. */
export function treeFor(guard: CompiledGuard, caller: Pick<TokenData, 'type'>): Tree | null {
  return caller.type === 'api_key' ? guard.keyTree : guard.tree
}

/** Whether a key gets past all these guards, if it passes their rules. One that ignores it refuses nobody. */
export function letKeysThrough(guards: readonly CompiledGuard[]): boolean {
  return guards.every(({ takesKeys, ignoreInvalid }) => takesKeys || ignoreInvalid)
}

/** How often a route with these guards is decided anew; null for never. */
export function watchMsOf(guards: readonly CompiledGuard[]): number | null {
  const intervals = guards.flatMap(({ watchMs }) => watchMs ?? [])
  return intervals.length === 0 ? null : Math.min(...intervals)
}

function toLongForm(input: unknown): Record<string, unknown> {
  if (input === undefined) throw configError('it is undefined. Write false for a public route')
  if (input === true) return {}
  if (input instanceof WrittenFields) throw configError('field rules go in the long form: { rule, fields }')
  return isPlainObject(input) ? input : { rule: input }
}

function compileLongForm(input: Record<string, unknown>, settings: GuardSettings): CompiledGuard {
  const keys = readFields(input, 'it', KEYS)
  // `rule: undefined` is an import gone wrong, not a wish to let every token in.
  const tree = 'rule' in keys ? compileRule(keys.rule, settings) : null
  const fields = 'fields' in keys ? readOneOrMore(keys.fields, 'fields', (one) => compileFields(one, settings)) : []
  const optional = readBoolean(keys.optional, 'optional', false)
  if (optional && tree !== null) throw configError('optional cannot go with a rule, which sending no token would skip')
  const ignoreInvalid = readBoolean(keys.ignoreInvalid, 'ignoreInvalid', false)
  if (ignoreInvalid && !optional) throw configError('ignoreInvalid needs optional: true')
  const tokenType = readChoice(keys.token, 'token', ['access', 'refresh'] as const, 'access')
  const isUsual = keys.from === undefined && keys.cookieName === undefined && tokenType === 'access'
  const lookup = isUsual ? settings.lookup : ownLookup(keys, tokenType, settings)
  for (const location of lookup.from) settings.locationsInUse.add(location)
  const takesKeys = 'apiKey' in keys ? keys.apiKey !== false : undefined
  if (takesKeys && !settings.hasApiKeys) throw configError("apiKey needs the plugin's option apiKeys: { prefix }")
  if (takesKeys && tokenType === 'refresh') throw configError("apiKey cannot go with token: 'refresh'")
  const keyRule = takesKeys && keys.apiKey !== true ? compileRule(keys.apiKey, settings) : null
  // The key's own rule first, as it is most often a scope, which spares loading a row.
  const keyTree = tree !== null && keyRule !== null ? group('allOf', [keyRule, tree]) : (tree ?? keyRule)
  const watchMs = 'watch' in keys ? readWatch(keys.watch) : null
  if (watchMs !== null && tokenType === 'refresh') throw configError("watch cannot go with token: 'refresh'")
  return { tree, takesKeys, keyRule, keyTree, tokenType, optional, ignoreInvalid, lookup, fields, watchMs }
}

function readWatch(value: unknown): number | null {
  // A setting that is missing must not leave connections unwatched.
  if (value === undefined) throw configError('watch is undefined. Write true, false or a duration')
  return value === false ? null : readTimeoutMs(value === true ? undefined : value, 'watch', WATCH_SECONDS)
}

function ownLookup(keys: Record<string, unknown>, tokenType: string, { lookup, cookie }: GuardSettings): Lookup {
  const named = keys.cookieName !== undefined
  // Naming a cookie is asking for it to be read.
  const usual: Lookup['from'] = named && !lookup.from.includes('cookie') ? [...lookup.from, 'cookie'] : lookup.from
  return {
    from: keys.from === undefined ? usual : readLocations(keys.from, 'from'),
    header: lookup.header,
    cookieName: readHttpName(keys.cookieName, 'cookieName', tokenType === 'refresh' ? cookie.refreshName : cookie.name)
  }
}
