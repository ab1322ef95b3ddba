import type { FastifyRequest } from 'fastify'
import type { MaybePromise } from '../../common/promises.js'
import { decide } from '../../rules/decide.js'
import { createFacts, type Facts, UNREAD, withStandIn } from '../../rules/facts.js'
import { validatorsOf } from '../../rules/paths/read.js'
import { leaf, type Tree } from '../../rules/tree.js'
import { missingToken } from '../../tokens/index.js'
import { denyAccess, unlessRefusedAnyway } from '../enforce/refusal.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, factsForOtherRows, stateOf } from '../request-state.js'
import { hasList, listKeys, takeOut } from './body.js'
import type { CompiledFields } from './compile.js'

const CLEAR_BODY = leaf({ kind: 'callback', name: 'a body whose fields can be checked', test: () => false })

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
  const present = listKeys(request, at)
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
    // With `attachValidation`, the handler may get the body under its names on the wire.
    if (!sent.has(key) && !present.has(key) && !request.validationError) continue
    const wireKeys = validatorsOf(request, 'body').flatMap((validator) => validator?.wireKeys?.(key) ?? [])
    const isSent = [key, ...wireKeys].some((one) => sent.has(one))
    if (facts !== null && (tree === null || (await mayWrite(parts, tree, facts)))) continue
    if (!isSent) {
      if (!parts.settings.reportOnly) request.body = takeOut(request.body, at, key)
      continue
    }
    const rest = (): Promise<void> => checkWrites(parts, request, caller, fields, write.slice(index + 1))
    await refuse(tree, name)?.catch((error) => unlessRefusedAnyway(error, rest))
  }
}

function factsFor(request: FastifyRequest, caller: Authentication, { resource, at }: CompiledFields): Facts {
  // No one stored row stands for the items of a list.
  if (hasList(request.body, at)) {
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
