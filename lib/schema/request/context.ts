import { isRecord } from '../../common/options.js'
import type { AjvPool } from '../ajv.js'
import type { SchemaGraph } from '../refs.js'
import { type Source, specOf } from '../spec.js'
import { copy } from '../values.js'
import type { SchemaNode } from './node.js'

/** Where in a schema the translation stands. */
export interface Context {
  graph: SchemaGraph
  ajv: AjvPool
  source: Source
  base: string
  /** The value is the map of headers. */
  isHeaderMap: boolean
  /** The result may be merged with another. */
  isMerged: boolean
  /** How many objects and lists are known to be around the value. */
  level: number
  /** Translates a subschema. */
  translate(schema: unknown, context: Context): SchemaNode
}

export function translateChild(schema: unknown, context: Context): SchemaNode {
  return context.translate(schema, { ...context, isHeaderMap: false, level: context.level + 1 })
}

/** A field, or an item of a tuple. Under `useDefaults: 'empty'`, a plain default also replaces null and empty text. */
export function translateSlot(schema: unknown, context: Context): SchemaNode {
  const node = translateChild(schema, context)
  const fallback = isRecord(schema) && !specOf(schema) ? schema.default : undefined
  if (fallback === undefined || context.ajv.options.useDefaults !== 'empty') return node
  return { ...node, emptyIsMissing: true, standIn: () => copy(fallback) }
}
