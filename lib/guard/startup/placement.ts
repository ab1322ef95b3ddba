import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import type { KeptRoute, RouteConfig } from '../../fastify-internals/kept-routes.js'
import { Rule } from '../../rules/rule.js'
import { nameRoute } from '../enforce/policies.js'
import { GUARDING_HOOKS, type ProtectHooks } from '../enforce/protect.js'

const WRONG_HOOKS = ['preParsing', 'preSerialization', 'onSend', 'onResponse', 'onError', 'onTimeout', 'onRequestAbort']

/** Stops the start for a guard that stands where nothing would apply it. `route` has the options or the kept hooks. */
export function assertWellPlaced(
  route: Readonly<Record<string, unknown>>,
  config: RouteConfig,
  hooks: ProtectHooks
): void {
  if ('guard' in route) throw configError(`The guard of ${nameRoute(config)} belongs in config: { guard }`)
  const misplaced = WRONG_HOOKS.find((kind) => hooks.guardsAmong(route, [kind]).length > 0)
  if (misplaced !== undefined) {
    throw configError(`${nameRoute(config)} has protect() on ${misplaced}. Use onRequest, preValidation or preHandler`)
  }
  if ('guard' in config) return
  const misspelt = Object.entries(config).find(([key, value]) => isMisspeltGuard(key, value))
  if (misspelt !== undefined) {
    throw configError(`${nameRoute(config)} has config.${misspelt[0]}, which guards nothing. Write config.guard`)
  }
}

/** For a route that is not in the scope of `app`, where the plugin's hooks do not run. */
export function assertUnguardedOutside(app: FastifyInstance, route: KeptRoute, hooks: ProtectHooks): void {
  const { config, server } = route
  if (Object.prototype.isPrototypeOf.call(app, server)) {
    throw configError('fastify-gatehouse is registered again inside its own scope')
  }
  const hasGuard = ('guard' in config && config.guard !== false) || hooks.guardsAmong(route, GUARDING_HOOKS).length > 0
  if (!hasGuard || server.hasDecorator('guard')) return
  const name = nameRoute(config).replace(/^the/, 'The')
  throw configError(`${name} has a guard, but is outside the scope that fastify-gatehouse is registered in`)
}

function isMisspeltGuard(key: string, value: unknown): boolean {
  // The plural may be the app's own, or another plugin's.
  if (key === 'guards') return holdsRule(value)
  return value !== false && isOneSlipFrom(key.toLowerCase(), 'guard')
}

function holdsRule(value: unknown): boolean {
  if (value instanceof Rule) return true
  return Array.isArray(value) ? value.some(holdsRule) : isPlainObject(value) && value.rule instanceof Rule
}

/** The same word, or with one letter added, dropped, changed or swapped with the next. */
function isOneSlipFrom(typed: string, word: string): boolean {
  let at = 0
  while (at < word.length && typed[at] === word[at]) at++
  const [rest, wanted] = [typed.slice(at), word.slice(at)]
  return (
    rest.slice(1) === wanted ||
    rest === wanted.slice(1) ||
    rest.slice(1) === wanted.slice(1) ||
    rest === `${wanted[1]}${wanted[0]}${wanted.slice(2)}`
  )
}
