import { configError, GatehouseError } from '../../common/errors.js'
import { readRequest } from '../../common/request.js'
import { decide } from '../../rules/decide.js'
import { kValidated } from '../../rules/loading.js'
import { hasBody } from '../../rules/paths/paths.js'
import { createFacts, PASS, Reads } from '../../rules/tree.js'
import type { Token } from '../../tokens/index.js'
import { type CompiledGuard, compileGuard } from '../guard.js'
import { type Authentication, firstAuthentication, type GuardedRequest } from './authentication.js'
import { completeChallenge } from './challenge.js'
import type { Enforcement } from './enforcement.js'
import { reportRefusal } from './refusal-events.js'

/** `app.guard.allows` */
export async function allows(parts: Enforcement, given: unknown, guards: readonly unknown[]): Promise<boolean> {
  const [request, guard] = prepare(parts, given, guards, 'allows()')
  if (guard === null) return true
  let found: Authentication | null
  try {
    found = await parts.authenticator.reauthenticate(request, guard, true)
  } catch (error) {
    if (error instanceof GatehouseError && error.statusCode < 500) return false
    throw error
  }
  if (found === null || guard.tree === null) return true
  return (await decide(guard.tree, createFacts(found.verified, request))) === PASS
}

/** `app.guard.enforce` */
export async function enforce(parts: Enforcement, given: unknown, guards: readonly unknown[]): Promise<Token | null> {
  const [request, guard] = prepare(parts, given, guards, 'enforce()')
  if (guard === null) return firstAuthentication(request)?.verified.token ?? null
  try {
    const found = await parts.authenticator.reauthenticate(request, guard, false)
    if (found === null) return null
    if (guard.tree !== null) await parts.enforcer.enforceRule(guard.tree, createFacts(found.verified, request))
    return found.verified.token
  } catch (error) {
    // A resolver's error never reaches the route's `onError`.
    if (error instanceof GatehouseError) completeChallenge(error, parts.settings)
    reportRefusal(parts.tokens, error, request)
    throw error
  }
}

function prepare(
  { settings, policies }: Enforcement,
  given: unknown,
  guards: readonly unknown[],
  caller: string
): [GuardedRequest, CompiledGuard | null] {
  const request: GuardedRequest = readRequest(given, caller)
  // Several must all pass, as in `protect`. Dropping the second would let people in.
  const guard = compileGuard(guards.length > 1 ? guards : guards[0], settings, `The guard given to ${caller}`)
  if (!request[kValidated] && guard?.tree) {
    const unsettled = policies.policyOf(request).unsettled | (hasBody(request) ? Reads.body : 0)
    // A "yes" for the value 007 would be none for the 7 that the handler gets.
    if ((guard.tree.reads & unsettled) !== 0) {
      throw configError(
        `${caller} was called before validation, with a rule on a part of the request that may still change. ` +
          'Call it in a preHandler that comes after the plugin, or in the handler, or use protect()'
      )
    }
  }
  return [request, guard]
}
