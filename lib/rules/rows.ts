import { isDeepStrictEqual } from 'node:util'
import type { FastifyRequest } from 'fastify'
import { GatehouseError } from '../common/errors.js'
import type { Token } from '../tokens/index.js'
import type { FieldType } from './field-types.js'

export interface ResourceDefinition {
  readonly name: string
  readonly load: (request: FastifyRequest, token: Token | null) => unknown
  readonly hide: boolean
  /** By the fields' pointers. */
  readonly types: ReadonlyMap<string, FieldType>
}

interface Loading {
  readonly promise: Promise<unknown>
  /** Undefined until it has loaded, and null where there is none. */
  value: unknown
  /** When it was last asked for, by `uses`. */
  lastUse: number
  /** What the loader saw, if validation was still to come. */
  readonly earlyInput: unknown
  /** Whether the loader was given no token. */
  readonly isAnonymous: boolean
  /** The resources that were asked for while it loaded, perhaps by its loader. */
  readonly mayNeed: ResourceDefinition[]
}

/** The resources of one request. Each is loaded once, for rules and the handler alike. */
export class Rows {
  /** How often a row has been asked for. It marks the start of a decision, for `findMissingOrHidden`. */
  uses = 0
  /** Whether the request is now as the handler gets it. */
  isValidated = false
  /** What the `memberships` option gives. It is asked once, and `tenants` is there when it has answered. */
  memberships: { readonly promise: Promise<unknown>; tenants?: unknown } | undefined
  /** Told before a resource is used, so that it can throw. */
  beforeUse: ((resource: ResourceDefinition) => void) | undefined
  readonly #request: FastifyRequest
  readonly #given: Readonly<Record<string, unknown>> | undefined
  #loadings: Map<ResourceDefinition, Loading> | undefined
  /** Also those whose loading has been dropped or set aside. */
  #asked: ResourceDefinition[] | undefined

  /** `given` has values by name, in place of the loaders. */
  constructor(request: FastifyRequest, given?: Readonly<Record<string, unknown>>) {
    this.#request = request
    this.#given = given
  }

  /** The row; null where there is none, and undefined until it has loaded. It now counts as asked for. */
  find(resource: ResourceDefinition): unknown {
    return this.#use(resource)?.value
  }

  /** Calls the loader, unless this request has called it already. */
  load(resource: ResourceDefinition, token: Token | null): Promise<unknown> {
    const known = this.#use(resource)
    for (const other of this.#loadings?.values() ?? []) if (other.value === undefined) other.mayNeed.push(resource)
    if (known !== undefined) return known.promise
    const [request, given = {}] = [this.#request, this.#given]
    const loading: Loading = {
      earlyInput: this.isValidated ? undefined : inputOf(request),
      isAnonymous: token === null,
      mayNeed: [],
      value: undefined,
      lastUse: ++this.uses,
      // A tick later, so that a loader which asks for other resources finds this one noted before them.
      promise: Promise.resolve().then(async () => {
        const value = Object.hasOwn(given, resource.name) ? given[resource.name] : resource.load(request, token)
        loading.value = (await value) ?? null
        return loading.value
      })
    }
    this.#asked = [...(this.#asked ?? []), resource]
    this.#loadings ??= new Map()
    this.#loadings.set(resource, loading)
    return loading.promise
  }

  /** A row that was found by other values may be another row. */
  markValidated(): void {
    this.isValidated = true
    this.#loadings?.forEach(({ earlyInput }, resource, loadings) => {
      if (earlyInput !== undefined && !isDeepStrictEqual(earlyInput, inputOf(this.#request))) loadings.delete(resource)
    })
  }

  hasBeenAskedFor(resource: ResourceDefinition): boolean {
    return this.#asked?.includes(resource) === true
  }

  /** The rows and the memberships that are there now. */
  snapshot(): Rows {
    const copy = new Rows(this.#request)
    if (this.memberships?.tenants !== undefined) copy.memberships = this.memberships
    if (this.#loadings)
      copy.#loadings = new Map(Array.from(this.#loadings, ([resource, loading]) => [resource, { ...loading }]))
    return copy
  }

  /** For deciding anew: nothing is loaded, and work that is under way keeps the rows that it has. */
  emptied(): Rows {
    const next = new Rows(this.#request)
    next.isValidated = this.isValidated
    next.beforeUse = this.beforeUse
    next.#asked = this.#asked && [...new Set(this.#asked)]
    return next
  }

  listPending(): ResourceDefinition[] {
    return [...(this.#loadings ?? [])].flatMap(([resource, { value }]) => (value === undefined ? resource : []))
  }

  /** The other resources whose rows may have been found by way of this one's. */
  listDependents(resource: ResourceDefinition): ResourceDefinition[] {
    const found = new Set([resource])
    for (const needed of found) {
      for (const [other, { mayNeed }] of this.#loadings ?? []) if (mayNeed.includes(needed)) found.add(other)
    }
    return [...found].slice(1)
  }

  /** Has these be loaded anew when they are wanted, until the function that it gives is called. */
  setAside(resources: readonly ResourceDefinition[]): () => void {
    const kept = resources.map((resource) => [resource, this.#loadings?.get(resource) as Loading] as const)
    for (const resource of resources) this.#loadings?.delete(resource)
    return () => {
      for (const [resource, loading] of kept) this.#loadings?.set(resource, loading)
    }
  }

  /** The first resource, of those asked for since `uses` was `start`, that is missing or that must seem so. */
  findMissingOrHidden(start: number): { name: string; exists: boolean } | undefined {
    for (const [{ name, hide }, { value, lastUse }] of this.#loadings ?? []) {
      if (lastUse > start && (value === null || (hide && value !== undefined))) return { name, exists: value !== null }
    }
    return undefined
  }

  notFound(name: string): GatehouseError {
    // "No such task" would show that its hidden project exists.
    const hides = [...(this.#loadings?.keys() ?? [])].some(({ hide }) => hide)
    return new GatehouseError('GATEHOUSE_NOT_FOUND', hides ? 'There is nothing here' : `There is no such ${name}`)
  }

  #use(resource: ResourceDefinition): Loading | undefined {
    this.beforeUse?.(resource)
    const loading = this.#loadings?.get(resource)
    // What it found for nobody may be another row than the caller's, once `enforce` or a later guard has her token.
    if (loading === undefined || (loading.isAnonymous && this.#request.token)) return undefined
    loading.lastUse = ++this.uses
    return loading
  }
}

function inputOf({ params, query, headers, body, token }: FastifyRequest): unknown {
  // Validation changes a body in place and at any depth, so a body never counts as the same.
  return [{ ...(params as object) }, { ...(query as object) }, { ...headers }, body && Symbol(), token?.raw]
}
