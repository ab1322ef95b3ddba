import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type ApiKey, type GatehouseOptions, type Guard, hasRoles, type Token } from 'fastify-gatehouse'
import { is } from './expect.js'

declare const app: FastifyInstance
declare const request: FastifyRequest

export const options: GatehouseOptions['apiKeys'][] = [
  { prefix: 'acme' },
  { prefix: 'acme', review: async ({ subject }) => (subject === null ? null : { roles: ['a'], tenants: { a: 'b' } }) },
  { prefix: 'acme', verify: (key, request) => (key === request?.ip ? { sub: 1 } : null) },
  // @ts-expect-error a prefix is needed
  {},
  // @ts-expect-error a forgotten return is a mistake
  { prefix: 'acme', review: () => {} },
  // @ts-expect-error true is no claims
  { prefix: 'acme', verify: () => true }
]

export const guards: Guard[] = [
  { apiKey: true },
  { rule: hasRoles('a'), apiKey: ['read', hasRoles('b')] },
  { optional: true, apiKey: 'read' },
  // @ts-expect-error a number is no rule
  { apiKey: 1 }
]

is<Promise<{ id: string; key: string }>>()(app.guard.apiKeys.create({ owner: 7, name: 'CI', lifespan: '90d' }))
is<Promise<ApiKey[]>>()(app.guard.apiKeys.list('org:7'))
is<Promise<boolean>>()(app.guard.apiKeys.revoke(7n, 'id'))
is<Promise<Token>>()(app.guard.verify('key', { type: 'api_key' }))
is<Promise<Token>>()(app.guard.enforce(request, { apiKey: 'read' }))
app.guard.routes({ callers: { ci: { apiKey: true, scopes: ['read'] } } })
// @ts-expect-error an owner is needed
app.guard.apiKeys.create({ name: 'CI' })
