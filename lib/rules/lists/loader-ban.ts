import { AsyncLocalStorage } from 'node:async_hooks'
import { configError, type GatehouseError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import type { ResourceDefinition, Rows } from '../rows.js'
import { isGroup, type Tree } from '../tree.js'

interface Ban {
  readonly rows: Rows
  readonly resource: ResourceDefinition
  readonly method: string
  /** The resources that its work has asked for. */
  readonly used: Set<ResourceDefinition>
  isOver?: boolean
}

/**
 * While a rule is decided for many rows, a function that asks for the request's own row would answer for all of them by
 * that one. The async context tells such a function from the handler, which may ask at the same time.
 */
export class LoaderBans {
  readonly #current = new AsyncLocalStorage<readonly Ban[]>()
  #running = 0

  /** Runs `work`, which decides `rules`, and fails if it asks for `resource`. `method` is named in the error. */
  during<T>(
    rows: Rows,
    resource: ResourceDefinition,
    method: string,
    rules: readonly { readonly tree: Tree | null }[],
    work: () => MaybePromise<T>
  ): MaybePromise<T> {
    if (!rules.some(({ tree }) => tree !== null && mayAskForRows(tree, resource))) return work()
    return this.#run({ rows, resource, method, used: new Set() }, work)
  }

  async #run<T>(ban: Ban, work: () => MaybePromise<T>): Promise<T> {
    const { rows, resource, used } = ban
    // Their loaders run again under the ban, which shows whether they do need the row.
    const putBack = rows.setAside(rows.listDependents(resource))
    const begunOutside = rows.listPending()
    rows.beforeUse = (used) => this.#check(rows, used)
    this.#running++
    try {
      const result = await this.#current.run([...(this.#current.getStore() ?? []), ban], work)
      const hasAsked = (other: ResourceDefinition): boolean => used.has(other) && begunOutside.includes(other)
      // A function may have caught the error.
      if (used.has(resource) || rows.listDependents(resource).some(hasAsked)) throw breachOf(ban)
      return result
    } finally {
      ban.isOver = true
      putBack()
      // Before Node 24, a context that is on slows every promise in the process.
      if (--this.#running === 0) this.#current.disable()
    }
  }

  #check(rows: Rows, resource: ResourceDefinition): void {
    for (const ban of this.#current.getStore() ?? []) {
      if (ban.rows !== rows || ban.isOver) continue
      ban.used.add(resource)
      if (ban.resource === resource) throw breachOf(ban)
    }
  }
}

function breachOf({ resource: { name }, method }: Ban): GatehouseError {
  return configError(
    `A callback or another resource's loader called ${name}.of() in ${name}.${method}(), where there is no one ${name}`
  )
}

/** Whether deciding the tree may run a function that is given the request. */
function mayAskForRows(tree: Tree, resource: ResourceDefinition): boolean {
  if (isGroup(tree)) return tree.children.some((child) => mayAskForRows(child, resource))
  if (tree.kind === 'callback' || tree.kind === 'rowTest') return true
  return tree.paths.some(
    (path) => path.source === 'function' || (path.source === 'resource' && path.resource !== resource)
  )
}
