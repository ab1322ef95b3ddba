import { type Assertion, refuse } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import type { Spec } from '../spec.js'
import type { Dictionary } from '../values.js'
import type { Place } from './place.js'

/** Our keyword in the schemas that Ajv compiles. Its value is a list of edges. */
export const NODE_KEYWORD = 'gatehouse:node'
/** A null that a nullable schema takes without any check. */
export const ACCEPTED_NULL = Symbol('null')

/**
 * A schema, ready for Ajv. Ajv validates `rules` and changes nothing. The rest says what to read before that, and what
 * to build once they have passed. Each function may give a `Refusal`.
 */
export interface SchemaNode {
  rules: Dictionary
  /** For null, and for a value that is missing. */
  standIn(value: unknown): unknown
  read?: ((value: unknown) => unknown) | undefined
  /** Only an object that lacks one of these keys needs `read`. */
  readIfMissing?: readonly string[] | undefined
  assert?: Assertion | undefined
  /** What the results of the subschemas are gathered in, apart from the parts. */
  gathers?: 'items' | readonly { name: string; optional: boolean }[]
  hasParts?: boolean
  /** Its rules have keywords of the app's, which read or also modify what is around the value. */
  ownKeywords?: 'read' | 'modify' | undefined
  /** The fixed defaults of its fields, by their keys. */
  defaults?: Dictionary | undefined
  /** Gets what was gathered, or else the value. It may give a `Deferred`. */
  convert?: ((gathered: never, parts: Part[], value: never, place?: Place) => unknown) | undefined
  /** Puts Ajv's errors in our words. Their paths start at this value. */
  explain?: ((issues: SchemaIssue[], value: unknown) => SchemaIssue[]) | undefined
  allErrors?: boolean | undefined
  message?: string | undefined
  /** What takes the place of a missing value. */
  fills?: 'default' | 'null' | undefined
  emptyIsMissing?: boolean | undefined
  isList?: boolean | undefined
  /** It may give a `Deferred`. */
  defers?: boolean | undefined
  /** A function of the app's makes its result. */
  transforms?: boolean | undefined
  checks?: Spec['checks']
}

/** A node in its place. The role says where its result goes, and a number is the index of a field. */
export interface Edge {
  node: SchemaNode
  role: number | 'root' | 'item' | 'entry' | 'part' | 'choice' | 'check' | 'ignored'
  /** The place among the members of an `allOf`. */
  order?: number
  /** For a root: each value below it is given its `Place`. */
  tracksPlace?: boolean
  /** Gives the node another value than its parent's. */
  input?(value: unknown, parts: Part[]): unknown
}

/** The result of a member of a group, or of a key that is no field. */
export interface Part {
  edge: Edge
  key: string
  value: unknown
}

export function edge(node: SchemaNode, role: Edge['role']): Dictionary {
  return { [NODE_KEYWORD]: [{ node, role }] }
}

export const NO_VALUE = refuse('required', 'must have a value')

/** The `standIn` of a node that leaves null to its rules. */
export function passNull(value: unknown): unknown {
  return value === null ? null : NO_VALUE
}
