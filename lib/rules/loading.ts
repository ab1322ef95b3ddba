import { isDeepStrictEqual } from 'node:util'
import type { FastifyRequest } from 'fastify'
import { GatehouseError } from '../common/errors.js'
import type { Token } from '../tokens/index.js'

export interface ResourceDefinition {
  readonly name: string
  readonly load: (request: FastifyRequest, token: Token | null) => unknown
  readonly hide: boolean
}

/** One resource of one request. */
export interface Loading {
  /** Gives the value, or null where there is none. */
  readonly promise: Promise<unknown>
  /** Undefined until it has loaded. */
  value: unknown
  /** When it was last asked for, by `useCount`. */
  lastUse: number
  /** What the loader saw, if validation was still to come. */
  readonly earlyInput: unknown
  /** Whether the loader was given no token. */
  readonly isAnonymous: boolean
}

export const kValidated = Symbol('gatehouse.validated')
export const kGiven = Symbol('gatehouse.givenResources')
const kResources = Symbol('gatehouse.resources')

/** Not decorations: those would miss scopes that exist already, and cost every request a slow loop. */
export interface LoadingRequest extends FastifyRequest {
  [kValidated]?: boolean
  [kResources]?: Map<ResourceDefinition, Loading>
  /** Values by name that `evaluate` was given in place of the loaders. */
  [kGiven]?: Readonly<Record<string, unknown>>
}

let uses = 0

/** Marks this moment, for `findAbsentee` to tell which resources were asked for since. */
export function useCount(): number {
  return uses
}

/** The resource, if its loading has begun. */
export function findLoading(request: LoadingRequest, resource: ResourceDefinition): Loading | undefined {
  const loading = request[kResources]?.get(resource)
  // What it found for nobody may be another row than the caller's, once `enforce` or a later guard has found her token.
  if (loading === undefined || (loading.isAnonymous && request.token)) return undefined
  loading.lastUse = ++uses
  return loading
}

/** Calls the loader, unless this request has called it already. */
export function loadOnce(request: LoadingRequest, resource: ResourceDefinition, token: Token | null): Loading {
  const known = findLoading(request, resource)
  if (known !== undefined) return known
  const loading: Loading = {
    earlyInput: request[kValidated] ? undefined : inputOf(request),
    isAnonymous: token === null,
    value: undefined,
    lastUse: ++uses,
    // A tick later, so that a loader which asks for other resources finds this one noted before them.
    promise: Promise.resolve().then(async () => {
      const given = request[kGiven] ?? {}
      const value = Object.hasOwn(given, resource.name) ? given[resource.name] : resource.load(request, token)
      loading.value = (await value) ?? null
      return loading.value
    })
  }
  request[kResources] ??= new Map()
  request[kResources].set(resource, loading)
  return loading
}

/** From here on the request is as the handler gets it. A row that was found by other values may be another row. */
export function markValidated(request: LoadingRequest): void {
  request[kValidated] = true
  const loadings = request[kResources]
  if (loadings === undefined) return
  for (const [resource, { earlyInput }] of loadings) {
    if (earlyInput !== undefined && !isDeepStrictEqual(earlyInput, inputOf(request))) loadings.delete(resource)
  }
}

function inputOf({ params, query, headers, body, token }: FastifyRequest): unknown {
  // Validation changes a body in place and at any depth, so a body never counts as the same.
  return [{ ...(params as object) }, { ...(query as object) }, { ...headers }, body && Symbol(), token?.raw]
}

/** The first resource, of those asked for since `useCount` was read, that is missing or that must seem so. */
export function findAbsentee(request: LoadingRequest, since: number): { name: string; exists: boolean } | undefined {
  for (const [{ name, hide }, { value, lastUse }] of request[kResources] ?? []) {
    if (lastUse > since && (value === null || (hide && value !== undefined))) return { name, exists: value !== null }
  }
  return undefined
}

export function notFound(request: LoadingRequest, name: string): GatehouseError {
  // "No such task" would show that its hidden project exists.
  const hides = [...(request[kResources]?.keys() ?? [])].some(({ hide }) => hide)
  return new GatehouseError('GATEHOUSE_NOT_FOUND', hides ? 'There is nothing here' : `There is no such ${name}`)
}
