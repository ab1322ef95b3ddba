import { definedOnly } from '../../common/options.js'
import { describe } from '../../rules/describe.js'
import { group, leaf, PASS, type Tree } from '../../rules/tree.js'
import type { CompiledGuard } from '../guard.js'
import type { Access, AccessOf } from './access.js'
import { addressOf, type CatalogEntry } from './catalog.js'

/** One line of the route report. */
export interface RouteReport {
  method: string
  url: string
  /** In words: `public`, `token`, `role admin or scope read`. */
  guard: string
  /** Only on a route that has some, such as a version or a host. */
  constraints?: Readonly<Record<string, string>>
  /** Only with `callers`: her access, by each caller's name. */
  access?: Record<string, Access>
}

const REFRESH_TOKEN = leaf({ words: 'refresh token', test: () => PASS })

/** All that a request must meet, as one tree; null where any token will do. */
export function combineRules(guards: readonly CompiledGuard[]): Tree | null {
  const trees = guards.flatMap(({ tree, tokenType, optional }) => [
    ...(tokenType === 'refresh' && !optional ? [REFRESH_TOKEN] : []),
    ...(tree === null ? [] : [tree])
  ])
  return trees.length === 0 ? null : group('allOf', [...new Set(trees)])
}

export function describeGuards(guards: readonly CompiledGuard[]): string {
  if (guards.length === 0) return 'public'
  const tree = combineRules(guards)
  if (tree !== null) return describe(tree)
  if (guards.some((guard) => !guard.optional)) return 'token'
  return guards[0]?.tokenType === 'refresh' ? 'optional refresh token' : 'optional token'
}

/** A HEAD route that is guarded as its GET is left out. */
export function reportRoutes(entries: readonly CatalogEntry[], accessOf: AccessOf | undefined): RouteReport[] {
  const keyOf = (line: RouteReport): string => `${line.method} ${addressOf(line)} ${line.guard}`
  const lines = entries.map(({ method, url, constraints, guards }): RouteReport => {
    return definedOnly({ method, url, guard: describeGuards(guards), constraints, access: accessOf?.(guards) })
  })
  const distinct = new Map(lines.map((line) => [keyOf(line), line]))
  // Fastify names a prefix's root without the slash for GET, and once more with it for HEAD.
  const hasGet = (line: RouteReport): boolean =>
    [line.url, line.url.replace(/\/$/, '')].some((url) => distinct.has(keyOf({ ...line, method: 'GET', url })))
  return [...distinct.values()].filter((line) => line.method !== 'HEAD' || !hasGet(line))
}

/**
 * The list from `app.guard.routes()` as a table of plain text, with a column for each caller.
 *
 * @example The access matrix
 * ```ts
 * await app.ready()
 * console.log(formatRoutes(app.guard.routes({ callers: { visitor: null, admin: { roles: ['admin'] } } })))
 * ```
 */
export function formatRoutes(routes: readonly RouteReport[]): string {
  const callers = [...new Set(routes.flatMap(({ access = {} }) => Object.keys(access)))]
  const heading = ['METHOD', 'URL', ...callers, 'GUARD']
  const rows = [
    heading,
    ...routes.map((line) => [
      line.method,
      addressOf(line),
      ...callers.map((name) => line.access?.[name] ?? ''),
      line.guard
    ])
  ]
  // The last column is not padded.
  const widths = heading
    .slice(0, -1)
    .map((_title, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  return rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')).join('\n')
}
