import { configError, GatehouseError } from '../common/errors.js'
import { isPlainObject, readBoolean, readChoice, readFields } from '../common/options.js'
import { compileRule } from '../rules/compile.js'
import type { RuleInput } from '../rules/rule.js'
import type { Tree } from '../rules/tree.js'
import type { GuardSettings } from './settings.js'
import { type Lookup, readHttpName, readLocations, type TokenLocation } from './transport/locations.js'

interface GuardFields {
  /** Default `access`. */
  token?: 'access' | 'refresh'
  /** In place of the plugin's `from`. */
  from?: readonly TokenLocation[]
  cookieName?: string
}

interface RequiredGuard extends GuardFields {
  rule?: RuleInput
  optional?: false
  ignoreInvalid?: never
}

export interface OptionalGuard extends GuardFields {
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
  readonly tokenType: 'access' | 'refresh'
  readonly optional: boolean
  readonly ignoreInvalid: boolean
  readonly lookup: Lookup
}

/** Checks and compiles a guard; null for a public one. `place` names it in an error. */
export function compileGuard(input: unknown, settings: GuardSettings, place: string): CompiledGuard | null {
  try {
    return input === false ? null : compileFields(toFields(input), settings)
  } catch (error) {
    throw error instanceof GatehouseError ? configError(`${place}: ${error.message}`) : error
  }
}

function toFields(input: unknown): Record<string, unknown> {
  if (input === undefined) throw configError('it is undefined. Write false for a public route')
  if (input === true) return {}
  return isPlainObject(input) ? input : { rule: input }
}

function compileFields(input: Record<string, unknown>, settings: GuardSettings): CompiledGuard {
  const fields = readFields(input, 'it', ['rule', 'token', 'from', 'cookieName', 'optional', 'ignoreInvalid'])
  // `rule: undefined` is an import gone wrong, not a wish to let every token in.
  const tree = 'rule' in fields ? compileRule(fields.rule, settings.permissions) : null
  const optional = readBoolean(fields.optional, 'optional', false)
  if (optional && tree !== null) throw configError('optional cannot go with a rule, which sending no token would skip')
  const ignoreInvalid = readBoolean(fields.ignoreInvalid, 'ignoreInvalid', false)
  if (ignoreInvalid && !optional) throw configError('ignoreInvalid needs optional: true')
  const tokenType = readChoice(fields.token, 'token', ['access', 'refresh'] as const, 'access')
  const isUsual = fields.from === undefined && fields.cookieName === undefined && tokenType === 'access'
  const lookup = isUsual ? settings.lookup : ownLookup(fields, tokenType, settings)
  for (const location of lookup.from) settings.locationsInUse.add(location)
  return { tree, tokenType, optional, ignoreInvalid, lookup }
}

function ownLookup(fields: Record<string, unknown>, tokenType: string, { lookup, cookie }: GuardSettings): Lookup {
  const named = fields.cookieName !== undefined
  // Naming a cookie is asking for it to be read.
  const usual: Lookup['from'] = named && !lookup.from.includes('cookie') ? [...lookup.from, 'cookie'] : lookup.from
  return {
    from: fields.from === undefined ? usual : readLocations(fields.from, 'from'),
    header: lookup.header,
    cookieName: readHttpName(
      fields.cookieName,
      'cookieName',
      tokenType === 'refresh' ? cookie.refreshName : cookie.name
    )
  }
}
