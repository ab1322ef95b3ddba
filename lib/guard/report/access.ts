import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import type { Facts } from '../../rules/facts.js'
import { forecast, readCaller } from '../../rules/forecast.js'
import type { GrantLayout } from '../../tokens/index.js'
import { type CompiledGuard, treeFor } from '../guard.js'

/** Whether a caller gets past a route's guards. `depends` is for what turns on the request, the time or a function. */
export type Access = 'yes' | 'no' | 'depends'

export type AccessOf = (guards: readonly CompiledGuard[]) => Record<string, Access>

/** Gives the function that fills in one row of the access matrix. */
export function readCallers(value: unknown, layoutOf: (issuer: unknown) => GrantLayout, reportOnly: boolean): AccessOf {
  if (!isPlainObject(value))
    throw configError("callers must be an object such as { visitor: null, admin: { roles: ['admin'] } }")
  const callers = Object.entries(value).map(([name, caller]) => {
    if (caller === undefined) throw configError(`callers.${name} is undefined. Write null for a caller with no token`)
    return [name, caller === null ? null : readCaller(caller, `callers.${name}`, layoutOf)] as const
  })
  return (guards) =>
    Object.fromEntries(
      callers.map(([name, caller]) => [name, worstOf(guards.map((guard) => accessTo(guard, caller, reportOnly)))])
    )
}

function accessTo(guard: CompiledGuard, caller: Facts | null, reportOnly: boolean): Access {
  if (caller === null) return guard.optional ? 'yes' : 'no'
  if (caller.caller.type === 'api_key' && !guard.takesKeys) return guard.ignoreInvalid ? 'yes' : 'no'
  // She has an access token. Whether she sends a refresh token is up to the request.
  const byToken = guard.tokenType === 'refresh' && !guard.ignoreInvalid ? 'depends' : 'yes'
  const tree = treeFor(guard, caller.caller)
  if (tree === null || reportOnly) return byToken
  const verdicts = forecast(tree, caller)
  if (!verdicts.includes('pass')) return 'no'
  return verdicts.length > 1 ? 'depends' : byToken
}

function worstOf(accesses: readonly Access[]): Access {
  if (accesses.includes('no')) return 'no'
  return accesses.includes('depends') ? 'depends' : 'yes'
}
