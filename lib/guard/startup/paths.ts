import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import type { Pointer } from '../../common/pointer.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { type CompiledPath, listPaths, type RequestPart, type Tree } from '../../rules/tree.js'
import { nameRoute, schemaOf } from '../enforce/policies.js'

/** False only if what the handler gets under `schema` can never have a value there. Only the keys in `sent` can arrive. */
export type CanHold = (
  schema: unknown,
  pointer: Pointer,
  place: { scope: FastifyInstance; part: RequestPart; sent?: readonly string[] }
) => boolean

/** Finds the paths in guards that can never have a value. Under `noneOf`, such a mistake lets people in. */
export class PathCheck {
  /** A set, since the root of a prefix is kept twice: with its slash and without. */
  readonly warnings = new Set<string>()
  readonly #canHold: CanHold
  /** Each path under `noneOf` in a shared guard: its first problem, or null once some route can have it. */
  readonly #shared = new Map<CompiledPath, string | null>()

  constructor(canHold: CanHold) {
    this.#canHold = canHold
  }

  /** For a route's `config.guard`. It stops the start, but only warns of a Flask name outside `noneOf`. */
  checkOwn(route: KeptRoute, tree: Tree): void {
    for (const [path, isNegated] of listPaths(tree)) {
      const problem = this.#findProblem(route, path)
      if (problem === null) continue
      if (isNegated || !path.field?.hasFlaskName) throw configError(problem)
      this.#warn(route, problem)
    }
  }

  /** For `defaultGuard` and `protect` hooks, which may serve routes of which only some have the value. */
  noteShared(route: KeptRoute, tree: Tree): void {
    for (const [path, isNegated] of listPaths(tree)) {
      if (!isNegated || this.#shared.get(path) === null) continue
      const problem = this.#findProblem(route, path)
      this.#shared.set(path, problem && (this.#shared.get(path) ?? problem))
    }
  }

  /** For a `protect` hook in the route's own options, which was more likely meant for it. */
  warnOfShared(route: KeptRoute, tree: Tree): void {
    for (const [path, isNegated] of listPaths(tree)) {
      const problem = isNegated ? this.#findProblem(route, path) : null
      if (problem !== null) this.#warn(route, `${problem}. Under noneOf, that refuses nobody`)
    }
  }

  /** Stops the start for a path under `noneOf` that no route of its shared guard can have. */
  finish(): void {
    for (const problem of this.#shared.values()) {
      if (problem !== null) throw configError(`${problem}. No other route that it guards can have it either`)
    }
  }

  #warn({ config }: KeptRoute, problem: string): void {
    if (config.method !== 'HEAD') this.warnings.add(problem)
  }

  #findProblem(route: KeptRoute, { field, words }: CompiledPath): string | null {
    if (field === undefined) return null
    const { part, pointer } = field
    const schema = schemaOf(route.schema, part)
    const sent = part === 'params' ? listParameters(route.config.url ?? '') : undefined
    const isSent = sent?.includes(pointer[0] ?? '') ?? true
    // With `attachValidation` the handler may get what the schema refused.
    if (isSent && (schema === undefined || route.attachValidation)) return null
    if (schema !== undefined && this.#canHold(schema, pointer, { scope: route.server, part, sent })) return null
    const cause = isSent ? `its ${part} schema gives the handler no such field` : 'its URL has no such parameter'
    const hint = words.startsWith('param:') ? '. "param:" is the query; the URL\'s parameters are "params:"' : ''
    return `The guard of ${nameRoute(route.config)} reads "${words}", but ${cause}${hint}`
  }
}

/** The names in a route's pattern, where `::` is a colon and a name ends at `/`, `-`, `.`, `(` or `?`. */
function listParameters(url: string): string[] {
  const names = Array.from(url.replaceAll('::', '/').matchAll(/:([^/\-.(?]+)/g), ([, name]) => name as string)
  return url.includes('*') ? [...names, '*'] : names
}
