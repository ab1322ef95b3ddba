// Kysely takes any object that gives its operation nodes, so it need not be imported.
import { isRecord, readFields } from '../common/options.js'
import type { Filter } from '../rules/filter.js'
import { type DialectName, fillPlaceholders, PLACEHOLDER, writeWithColumns } from './sql/columns.js'
import { join, type Sql } from './sql/pieces.js'

/** Kysely's `Expression<T>`. */
interface Expression<T> {
  readonly expressionType: T | undefined
  toOperationNode(): { readonly kind: 'RawNode' }
}

interface KyselyOptions {
  /** The default is `postgres`. */
  dialect?: DialectName
  /** Each field's column, if it has another name. For a list in a join table, the condition that it has one value. */
  columns?: Readonly<Record<string, string | ((value: Expression<never>) => string | { toOperationNode(): unknown })>>
}

/**
 * The filter as an expression for Kysely's `where`.
 *
 * @example
 * ```ts
 * db.selectFrom('documents').selectAll().where(toKysely(await document.filter(request, mayRead)))
 * ```
 */
export function toKysely(filter: Filter, options?: KyselyOptions): Expression<boolean> {
  const fields = readFields(options, 'The options of toKysely()', ['dialect', 'columns'])
  const node = toNode(writeWithColumns(filter, fields, { caller: 'toKysely()', name: identifiers, call: callColumn }))
  return { expressionType: undefined, toOperationNode: () => node }
}

function callColumn(build: (value: unknown) => unknown, value: Sql): Sql | undefined {
  let isUsed = false
  const result = build({
    expressionType: undefined,
    toString: () => PLACEHOLDER,
    toOperationNode() {
      isUsed = true
      return toNode(value)
    }
  })
  if (!isRecord(result) || typeof result.toOperationNode !== 'function') return fillPlaceholders(result, value)
  const native: unknown = result.toOperationNode()
  return isUsed ? [{ native }] : undefined
}

function toNode(pieces: Sql): { kind: 'RawNode'; sqlFragments: string[]; parameters: unknown[] } {
  const sqlFragments = ['']
  const parameters: unknown[] = []
  for (const piece of pieces) {
    if (typeof piece === 'string') {
      sqlFragments[parameters.length] += piece
    } else {
      parameters.push('native' in piece ? piece.native : { kind: 'ValueNode', ...piece })
      sqlFragments.push('')
    }
  }
  return { kind: 'RawNode', sqlFragments, parameters }
}

/** As nodes, so that Kysely quotes them and its CamelCasePlugin renames them. */
function identifiers(names: readonly string[]): Sql {
  return join(
    names.map((name) => [{ native: { kind: 'IdentifierNode', name } }]),
    '.'
  )
}
