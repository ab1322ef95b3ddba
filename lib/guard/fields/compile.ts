import { configError } from '../../common/errors.js'
import { isPlainObject, readFields } from '../../common/options.js'
import { formatPointer, type Pointer, parsePointer } from '../../common/pointer.js'
import { compileRule, type RuleSettings } from '../../rules/compile.js'
import { assertOwnResource } from '../../rules/lists/reduce.js'
import type { ResourceDefinition } from '../../rules/rows.js'
import type { Tree } from '../../rules/tree.js'

type Written = [resource: ResourceDefinition, rules: unknown, wrappers: readonly unknown[]]

/** Field rules as they were written. They are checked and compiled with their route, as a rule is. */
export class WrittenFields {
  readonly #parts: Written

  constructor(...parts: Written) {
    this.#parts = parts
  }

  /** @internal */
  static unpack(fields: WrittenFields): Written {
    return fields.#parts
  }
}

export interface CompiledField {
  readonly name: string
  readonly pointer: Pointer
  /** Null where any valid token will do. */
  readonly tree: Tree | null
}

export interface CompiledFields {
  readonly resource: ResourceDefinition
  /** Where the objects are in an answer. */
  readonly at: Pointer
  readonly read: readonly CompiledField[]
  readonly write: readonly CompiledField[]
}

export function compileFields(input: unknown, settings: RuleSettings): CompiledFields {
  if (!(input instanceof WrittenFields)) throw configError("fields must be what a resource's fields() gives")
  const [resource, rules, wrappers] = WrittenFields.unpack(input)
  const place = `${resource.name}.fields()`
  if (!isPlainObject(rules) || Object.keys(rules).length === 0) {
    throw configError(`${place} needs an object such as { salary: { read: rule, write: rule } }`)
  }
  const compiled = { read: [] as CompiledField[], write: [] as CompiledField[] }
  for (const [key, given] of Object.entries(rules)) {
    const pointer = parsePointer(key, `Each key in ${place}`)
    if (pointer.some((part) => part === '*' || part.includes('[]'))) {
      throw configError(`${key} in ${place} needs no wildcard. A pointer such as phones/number reaches each item`)
    }
    const uses = isPlainObject(given) ? Object.entries(readFields(given, `${key} in ${place}`, ['read', 'write'])) : []
    if (uses.length === 0) throw configError(`${key} in ${place} needs { read }, { write } or both`)
    for (const [use, rule] of uses) {
      // As a guard it would mean "everyone".
      if (rule === false) throw configError(`${use} of ${key} in ${place} is false. For nobody, write () => false`)
      const tree = rule === true ? null : compileRule(rule, settings)
      if (tree !== null) assertOwnResource(tree, resource, 'fields')
      compiled[use as 'read' | 'write'].push({ name: formatPointer(pointer), pointer, tree })
    }
  }
  return { resource, at: wrappers.flatMap((pointer) => parsePointer(pointer, `${place}.at()`)), ...compiled }
}
