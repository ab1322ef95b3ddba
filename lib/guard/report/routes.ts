import { definedOnly } from '../../common/options.js'
import type { Access, AccessOf } from './access.js'
import { addressOf, type CatalogEntry } from './catalog.js'
import { describeGuards, type FieldWords, listFieldRules } from './description.js'

/** One line of the route report. */
export interface RouteReport {
  method: string
  url: string
  /** In words: `public`, `token`, `role admin or scope read`. */
  guard: string
  /** Only on a route that has some, such as a version or a host. */
  constraints?: Readonly<Record<string, string>>
  /** Only on a route with field rules: who may read and write each field, in words. */
  fields?: FieldWords
  /** Only with `callers`: her access, by each caller's name. */
  access?: Record<string, Access>
}

/** A HEAD route that is guarded as its GET is left out. */
export function reportRoutes(entries: readonly CatalogEntry[], accessOf: AccessOf | undefined): RouteReport[] {
  const keyOf = (line: RouteReport): string => `${line.method} ${addressOf(line)} ${line.guard}`
  const lines = entries.map(({ method, url, constraints, guards }): RouteReport => {
    const { words: guard = 'public', fields } = describeGuards(guards) ?? {}
    return definedOnly({ method, url, guard, constraints, fields, access: accessOf?.(guards) })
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
    ...routes.flatMap((line) => [
      [line.method, addressOf(line), ...callers.map((name) => line.access?.[name] ?? ''), line.guard],
      ...listFieldRules(line.fields).map(([what, words]) => ['', '', ...callers.map(() => ''), `to ${what}: ${words}`])
    ])
  ]
  // The last column is not padded.
  const widths = heading
    .slice(0, -1)
    .map((_title, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0))
  return rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')).join('\n')
}
