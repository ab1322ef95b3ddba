import { AsyncLocalStorage } from 'node:async_hooks'
import { configError, type GatehouseError } from '../../common/errors.js'
import type { ResourceDefinition, Rows } from '../rows.js'
import { isGroup, type Tree } from '../tree.js'

interface Ban {
  readonly rows: Rows
  readonly resource: ResourceDefinition
  readonly method: string
  breach?: GatehouseError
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
    work: () => Promise<T>
  ): Promise<T> {
    if (!rules.some(({ tree }) => tree !== null && mayAskForRows(tree, resource))) return work()
    return this.#run({ rows, resource, method }, work)
  }

  async #run<T>(ban: Ban, work: () => Promise<T>): Promise<T> {
    const { rows, resource } = ban
    rows.forgetDependents(resource)
    rows.beforeUse = (used) => this.#check(rows, used)
    this.#running++
    try {
      const result = await this.#current.run([...(this.#current.getStore() ?? []), ban], work)
      // A function may have caught it.
      if (ban.breach !== undefined) throw ban.breach
      return result
    } finally {
      ban.isOver = true
      // Before Node 24, a context that is on slows every promise in the process.
      if (--this.#running === 0) this.#current.disable()
    }
  }

  #check(rows: Rows, resource: ResourceDefinition): void {
    const ban = this.#current.getStore()?.find((one) => one.rows === rows && one.resource === resource && !one.isOver)
    if (ban === undefined) return
    const { name } = resource
    ban.breach = configError(
      `A callback or another resource's loader called ${name}.of() in ${name}.${ban.method}(), where there is no one ${name}`
    )
    throw ban.breach
  }
}

/** Whether deciding the tree may run a function that is given the request. */
function mayAskForRows(tree: Tree, resource: ResourceDefinition): boolean {
  if (isGroup(tree)) return tree.children.some((child) => mayAskForRows(child, resource))
  if (tree.kind === 'callback' || tree.kind === 'rowTest') return true
  return tree.paths.some(
    (path) => path.source === 'function' || (path.source === 'resource' && path.resource !== resource)
  )
}
