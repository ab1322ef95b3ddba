import type { FastifyRequest } from 'fastify'
import { isBareObject } from '../../common/options.js'
import { type Pointer, readPointer } from '../../common/pointer.js'
import type { MaybePromise } from '../../common/promises.js'
import { decide } from '../../rules/decide.js'
import { createFacts, type Facts, UNREAD, withStandIn } from '../../rules/facts.js'
import { hasBody, validatorsOf } from '../../rules/paths/read.js'
import { leaf, type Tree } from '../../rules/tree.js'
import { missingToken } from '../../tokens/index.js'
import { denyAccess, unlessRefusedAnyway } from '../enforce/refusal.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, factsForOtherRows, stateOf } from '../request-state.js'
import type { CompiledFields } from './compile.js'
import { omit, replace } from './copies.js'

const CLEAR_BODY = leaf({ kind: 'callback', name: 'a body whose fields can be checked', test: () => false })

/** The keys that the body has now; null if it may hide some. A JSON Patch names its fields in its values. */
export function listKeys(request: FastifyRequest, { at }: CompiledFields): Set<string> | null {
  const { body, headers } = request
  if ((body === undefined && hasBody(request)) || /json-patch/i.test(headers['content-type'] ?? '')) return null
  const keys = new Set<string>()
  const wrapped = at.length === 0 ? undefined : readPointer(body, at)
  for (const item of [body, wrapped].flat()) {
    if (!isBareObject(item)) {
      if ((typeof item === 'object' && item !== null) || (typeof item === 'string' && item !== '')) return null
      continue
    }
    for (const key of Object.keys(item)) {
      // A database takes `address.street` for a part of `address`, and MongoDB looks into `$set`.
      const inner = key.startsWith('$') && isBareObject(item[key]) ? Object.keys(item[key]) : []
      for (const name of [key, ...inner]) keys.add(name).add(name.split(/[.[]/, 1)[0] as string)
    }
  }
  return keys
}

/** Refuses a body that sends a field which the caller may not write. One that the schema filled in is taken out. */
export async function checkWrites(
  parts: GuardParts,
  request: FastifyRequest,
  caller: Authentication | null,
  fields: CompiledFields,
  write = fields.write
): Promise<void> {
  const { rows, sentKeys } = stateOf(request)
  const { at } = fields
  const present = listKeys(request, fields)
  const sent = sentKeys?.has(fields) ? sentKeys.get(fields) : present
  const facts = caller && factsFor(request, caller, fields)
  const refuse = (tree: Tree | null, field?: string): MaybePromise<void> => {
    if (facts === null || tree === null) throw missingToken()
    return denyAccess(parts, tree, facts, rows.uses, field)
  }
  if (!sent || present === null) return refuse(CLEAR_BODY)

  for (const [index, { name, pointer, tree }] of write.entries()) {
    // Sending a parent replaces all that is in it.
    const key = pointer[0] as string
    if (!sent.has(key) && !present.has(key)) continue
    if (facts !== null && (tree === null || (await mayWrite(parts, tree, facts)))) continue
    const wireKeys = validatorsOf(request, 'body').flatMap((validator) => validator?.wireKeys?.(key) ?? [])
    if (![key, ...wireKeys].some((one) => sent.has(one))) {
      request.body = takeOut(takeOut(request.body, [], key), at, key)
      continue
    }
    const rest = (): Promise<void> => checkWrites(parts, request, caller, fields, write.slice(index + 1))
    await refuse(tree, name)?.catch((error) => unlessRefusedAnyway(error, rest))
  }
}

function factsFor(request: FastifyRequest, caller: Authentication, { resource, at }: CompiledFields): Facts {
  // No one stored row stands for the items of a list.
  if (Array.isArray(request.body) || Array.isArray(readPointer(request.body, at))) {
    return withStandIn(factsForOtherRows(request, caller, resource), resource, UNREAD)
  }
  caller.results ??= new Map()
  return createFacts(caller.credential, request, stateOf(request).rows, caller.results)
}

async function mayWrite({ loaderBans }: GuardParts, tree: Tree, facts: Facts): Promise<boolean> {
  const passes = async (): Promise<boolean> => (await decide(tree, facts)) === 'pass'
  if (facts.standIn === undefined) return passes()
  return loaderBans.during(facts.rows, facts.standIn.resource, 'fields', [{ tree }], passes)
}

function takeOut(value: unknown, [wrapper, ...rest]: Pointer, key: string): unknown {
  if (wrapper === undefined && Array.isArray(value)) return value.map((item) => takeOut(item, [], key))
  if (!isBareObject(value) || !Object.hasOwn(value, wrapper ?? key)) return value
  return wrapper === undefined ? omit(value, key) : replace(value, wrapper, takeOut(value[wrapper], rest, key))
}
