import type { Constraints, RouteConfig } from '../../fastify-internals/kept-routes.js'
import type { CompiledGuard } from '../guard.js'

/** One method of one route, with all that guards it. */
export interface CatalogEntry {
  readonly method: string
  readonly url: string
  /** As text. Undefined where the route has none. */
  readonly constraints: Readonly<Record<string, string>> | undefined
  readonly guards: readonly CompiledGuard[]
  readonly isDeclaredPublic: boolean
}

export function toEntries(
  { method = [], url = '' }: RouteConfig,
  given: Constraints | undefined,
  guards: readonly CompiledGuard[],
  isDeclaredPublic: boolean
): CatalogEntry[] {
  const constraints = toTexts(given)
  return [method].flat().map((each) => ({ method: each, url, constraints, guards, isDeclaredPublic }))
}

export function toTexts(constraints: Constraints = {}): Record<string, string> | undefined {
  const texts = Object.entries(constraints).map(([name, value]) => [name, String(value)])
  return texts.length === 0 ? undefined : Object.fromEntries(texts)
}

/** What tells a route from the others of its method: `/users (version 2.0.0)`. */
export function addressOf({ url, constraints }: { url: string; constraints?: CatalogEntry['constraints'] }): string {
  const named = Object.entries(constraints ?? {}).map(([name, value]) => `${name} ${value}`)
  return named.length === 0 ? url : `${url} (${named.join(', ')})`
}

/** The app's routes with their guards, in the order of declaration as far as that is known. */
export class Catalog {
  entries: CatalogEntry[] = []

  /** Replaces what `onRoute` saw by the whole picture. */
  complete(entries: readonly CatalogEntry[]): void {
    if (entries.length === 0) return
    const keyOf = (entry: CatalogEntry): string => `${entry.method} ${addressOf(entry)}`
    const order = new Map(this.entries.map((entry, index) => [keyOf(entry), index]))
    const rank = (entry: CatalogEntry): number => order.get(keyOf(entry)) ?? -1
    this.entries = entries.toSorted((a, b) => rank(a) - rank(b))
  }
}
