import '../types/fastify.js'

export type { Claims } from '../types/claims.js'
export type { Gatehouse } from '../types/gatehouse.js'
export { GatehouseError, type GatehouseErrorCode } from './common/errors.js'
export type { SecurityEvent } from './common/events.js'
export { evaluate } from './guard/evaluate.js'
export type { FieldRules } from './guard/fields/field-rules.js'
export type { Guard } from './guard/guard.js'
export type { Access } from './guard/report/access.js'
export type { RouteReport } from './guard/report/routes.js'
export { formatRoutes } from './guard/report/routes.js'
export { type Resource, resource } from './guard/resource.js'
export { type GatehouseOptions, gatehouse as default, gatehouse } from './plugin.js'
export type { Filter } from './rules/filter.js'
export type { Caller } from './rules/forecast.js'
export type { ResourcePath, Template } from './rules/rule.js'
export {
  allOf,
  anyOf,
  callback,
  defineRule,
  hasAnyRole,
  hasAnyScope,
  hasClaims,
  hasPermissions,
  hasRoles,
  hasScopes,
  includesValue,
  inPerson,
  inTenant,
  isFresh,
  matchValue,
  noneOf,
  type Rule,
  stepUp,
  template
} from './rules/rule.js'
export { ajvKeywords } from './schema/keywords/ajv-keywords.js'
export { schemas } from './schema/plugin.js'
export { s } from './schema/s.js'
export { SchemaError, type SchemaIssue } from './schema/schema-error.js'
export type { Infer, ObjectSchema, Schema, SchemaBuilder, SchemaKeywords, SchemaOptions } from './schema/types.js'
export { memoryStore } from './stores/memory.js'
export { postgresStore } from './stores/postgres.js'
export { redisStore } from './stores/redis.js'
export type { Store } from './stores/store.js'
export type { ApiKey, IssueOptions, Login, SignOptions } from './tokens/index.js'
export { optionsFromEnv, type Token, type TokenPair } from './tokens/index.js'
