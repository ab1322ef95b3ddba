import { cached } from '../../common/cached.js'
import { listFromText, scalarFromText, takeList } from '../builders/from-text.js'
import { fieldsOf, keyIn, typesOf } from '../fields.js'
import type { Located, Member } from '../refs.js'
import { isLeaf, type Reader, specOf } from '../spec.js'
import { type Dictionary, get, isObject, put } from '../values.js'
import type { Context } from './context.js'

const GROUPS = ['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else']
const NEEDS_TYPE = /^(?:m(?:in|ax)(?:imum|Items)|exclusiveM.*|multipleOf|bounds|const|enum|contains)$/

/**
 * Reads text once for all the members of a group. A plain member such as `{ minimum: 5 }` or `{ required: ['a'] }` would
 * otherwise pass text that another member then turns into a smaller number, or into nothing.
 */
export function groupReader(located: Located, context: Context): Reader | undefined {
  const members = context.graph.flatten(located, GROUPS)
  return members.every(({ schema }) => specOf(schema)) ? undefined : readerOf(members, context, [])
}

function readerOf(members: Member[], context: Context, above: readonly unknown[]): Reader {
  // A recursive group reads each of its levels when it gets there.
  if (members.some(({ schema }) => above.includes(schema))) return (value) => value
  const membersOf = (schemas: Located[]): Member[] => schemas.flatMap((one) => context.graph.flatten(one, GROUPS))
  const readers = new Map<Member[], Reader>()
  const readChild = (child: Member[], value: unknown): unknown =>
    cached(readers, child, () =>
      readerOf(child, { ...context, isHeaderMap: false }, [...above, ...members.map(({ schema }) => schema)])
    )(value)

  const fields = new Map<string, Member[]>()
  for (const { schema: owner, base } of members) {
    for (const { key, schema } of fieldsOf(owner)) {
      cached(fields, keyIn(context, key), () => []).push(...membersOf([{ schema, base }]))
    }
  }
  const readObject = (sent: Dictionary): Dictionary => {
    const value = { ...sent }
    for (const [key, field] of fields) {
      const mayBeList = context.source === 'text' && typesIn(field).includes('array')
      const given = (mayBeList ? takeList(value, key, fields) : undefined) ?? get(value, key)
      if (given === '' && emptyIsMissing(field)) delete value[key]
      else if (given !== undefined) put(value, key, readChild(field, given))
    }
    // The members of a recursive group know a subtree by its identity.
    return [...fields.keys()].every((key) => get(value, key) === get(sent, key)) ? sent : value
  }

  const items = membersOf(members.map(({ rules, base }) => ({ schema: rules.items, base })))
  const types = typesIn(members)
  const isList = types.includes('array') && types.every((type) => type === 'array' || type === 'null')
  const untyped = members.map(({ schema }) => schema).filter((schema) => !specOf(schema) && !('type' in schema))
  const needsType = untyped.some((schema) => Object.keys(schema).some((keyword) => NEEDS_TYPE.test(keyword)))
  // Which of the two `1` is depends on the member that is chosen.
  const isAmbiguous = types.includes('boolean') && (types.includes('integer') || types.includes('number'))
  const readsScalar = needsType && !isAmbiguous && !untyped.some(judgesText)
  return (value) => {
    if (isObject(value)) return readObject(value)
    if (value === null || members.some((member) => wantsText(member, value))) return value
    if (!isList) return readsScalar ? scalarFromText(value, types) : value
    const list = listFromText(value, context.source) as unknown[]
    const read = list.map((item) => readChild(items, item))
    return read.some((item, at) => item !== list[at]) ? read : needsType ? list : value
  }
}

/** A literal is left to `wantsText`. */
function typesIn(members: Member[]): unknown[] {
  return members.flatMap(({ schema }) =>
    typesOf(schema).filter((type) => type !== 'string' || !('enum' in schema || 'const' in schema))
  )
}

function judgesText(schema: Dictionary): boolean {
  const keywords = Object.keys({ ...schema, ...(schema.bounds as object) })
  return keywords.some((keyword) => ['pattern', 'minLength', 'maxLength', 'uuid'].includes(keyword))
}

/** Whether a member may take this very text, and would not know it in another form. */
function wantsText({ schema }: Member, value: unknown): boolean {
  const spec = specOf(schema)
  if (spec && isLeaf(spec) && spec.kind !== 'check' && !('type' in schema)) return true
  return [schema.enum, schema.const].flat().includes(value)
}

function emptyIsMissing(members: Member[]): boolean {
  const specs = members.flatMap(({ schema }) => specOf(schema) ?? []).filter((spec) => !spec.checks)
  const decides = (member: Member): boolean =>
    !specOf(member.schema) && ('type' in member.schema || wantsText(member, ''))
  return specs.length > 0 && !specs.some((spec) => spec.keepsEmpty) && !members.some(decides)
}
