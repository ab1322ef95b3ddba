/*
 * Relies on: Ajv's functions having a `schemaEnv`, and Fastify passing the request, as `parentData`, only to a
 * validator that has one.
 * Without it: a handler gets its input checked but as it was sent, and a form is checked as if it were JSON.
 */
import type { FastifyRequest } from 'fastify'

/** The second argument of a validator, when Fastify itself calls it. */
export interface RequestContext {
  parentData: FastifyRequest
  parentDataProperty?: string
}

export function requestOf(context: RequestContext | undefined): FastifyRequest | undefined {
  return context?.parentData
}

export function slotOf(context: RequestContext | undefined): { holder: object | null; key: string } {
  return { holder: context?.parentData ?? null, key: context?.parentDataProperty ?? 'value' }
}

/** Has Fastify call `validator` with a context. */
export function askForContext<Validator extends object>(validator: Validator): Validator {
  return Object.assign(validator, { schemaEnv: {} })
}

export function isMadeByAjv(validator: object): boolean {
  return 'schemaEnv' in validator
}
