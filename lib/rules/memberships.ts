import type { FastifyRequest } from 'fastify'
import type { Token } from '../tokens/index.js'
import type { CallerFacts } from './facts.js'

type Roles = string | readonly string[] | null | undefined

/** What the `tenants` claim would hold: the roles in each tenant, by its id. */
export type TenantRolesById =
  Readonly<Record<string, Roles>> | ReadonlyMap<string | number | bigint, Roles> | readonly string[] | null | undefined

// Declared as a method so that a function typed for one route's request is accepted too.
interface Functions {
  memberships(token: Token, request: FastifyRequest): TenantRolesById | PromiseLike<TenantRolesById>
}

export type MembershipsOption = Functions['memberships']

/** The `memberships` option, with what it takes to read its answer. */
export interface Memberships {
  readonly load: MembershipsOption
  /** False where the app's `tenantClaim` only names tenants. */
  readonly hasRoles: boolean
  /** Whether the caller's own claim must agree too. */
  isLimited(caller: CallerFacts): boolean
}
