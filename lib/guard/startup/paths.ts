import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import type { Pointer } from '../../common/pointer.js'
import type { KeptRoute, RouteConfig } from '../../fastify-internals/kept-routes.js'
import type { Path, RequestPart } from '../../rules/paths/path.js'
import { listPaths, type Tree } from '../../rules/tree.js'
import { nameRoute, schemaOf } from '../enforce/policies.js'
import type { CompiledGuard } from '../guard.js'

/** False only if what the handler gets under `schema` can never have a value there. Only the keys in `sent` can arrive. */
export type CanHold = (
  schema: unknown,
  pointer: Pointer,
  place: { scope: FastifyInstance; part: RequestPart; sent?: readonly string[] }
) => boolean

/** Finds the paths in guards that can never have a value. Under `noneOf`, such a mistake lets people in. */
export class PathCheck {
  /** A set, since the root of a prefix is kept twice: with its slash and without. */
  readonly #warnings = new Set<string>()
  readonly #canHold: CanHold
  /** Each path under `noneOf` in a shared guard: its first problem, or null once some route can have it. */
  readonly #shared = new Map<Path, string | null>()
  /** The `protect` hooks in each route's own options, by the route's name. */
  readonly #ownHooks = new Map<string, readonly CompiledGuard[]>()

  constructor(canHold: CanHold) {
    this.#canHold = canHold
  }

  noteOwnHooks(config: RouteConfig, guards: readonly CompiledGuard[]): void {
    if (guards.length > 0) this.#ownHooks.set(nameRoute(config), guards)
  }

  /** `guards` are all the route's, with its `config.guard` first. */
  check(route: KeptRoute, guards: readonly CompiledGuard[]): void {
    const { config } = route
    if (config.url === undefined) return
    const own = 'guard' in config && config.guard !== false ? guards[0] : undefined
    for (const guard of guards) {
      // Field rules serve several routes, so a path that one of them lacks is a mistake only where it opens a field.
      const ofFields = listFieldTrees(guard, config)
        .flatMap(listPaths)
        .filter(({ isNegated }) => isNegated)
      for (const { path, isNegated } of [...(guard.keyTree === null ? [] : listPaths(guard.keyTree)), ...ofFields]) {
        if (guard !== own) {
          if (isNegated) this.#noteShared(route, path, guard)
          continue
        }
        const problem = this.#findProblem(route, path)
        if (problem === null) continue
        // A Flask name outside `noneOf` only warns.
        if (isNegated || !('hasFlaskName' in path && path.hasFlaskName)) throw configError(problem)
        this.#warn(route, problem)
      }
    }
  }

  /** Stops the start for a path under `noneOf` that no route of its shared guard can have. Gives the warnings. */
  finish(): Iterable<string> {
    for (const problem of this.#shared.values()) {
      if (problem !== null) throw configError(`${problem}. No other route that it guards can have it either`)
    }
    return this.#warnings
  }

  /** `defaultGuard` and `protect` hooks may serve routes of which only some have the value. */
  #noteShared(route: KeptRoute, path: Path, guard: CompiledGuard): void {
    const problem = this.#findProblem(route, path)
    if (problem === null || !this.#shared.has(path)) this.#shared.set(path, problem)
    // A hook in the route's own options was more likely meant for it.
    if (problem !== null && this.#ownHooks.get(nameRoute(route.config))?.includes(guard)) {
      this.#warn(route, `${problem}. Under noneOf, that refuses nobody`)
    }
  }

  #warn({ config }: KeptRoute, problem: string): void {
    if (config.method !== 'HEAD') this.#warnings.add(problem)
  }

  #findProblem(route: KeptRoute, path: Path): string | null {
    if (!('hasFlaskName' in path)) return null
    const { source: part, pointer, words } = path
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

function listFieldTrees({ fields }: CompiledGuard, { method }: RouteConfig): Tree[] {
  const hasBody = [method].flat().some((name) => name !== 'GET' && name !== 'HEAD')
  return fields.flatMap(({ read, write }) => (hasBody ? [...read, ...write] : read)).flatMap(({ tree }) => tree ?? [])
}

/** The names in a route's pattern, where `::` is a colon and a name ends at `/`, `-`, `.`, `(` or `?`. */
function listParameters(url: string): string[] {
  const names = Array.from(url.replaceAll('::', '/').matchAll(/:([^/\-.(?]+)/g), ([, name]) => name as string)
  return url.includes('*') ? [...names, '*'] : names
}
