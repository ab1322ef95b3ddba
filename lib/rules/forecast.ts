import type { FastifyRequest } from 'fastify'
import { configError } from '../common/errors.js'
import { isRecord, readFields, readList, readText } from '../common/options.js'
import { type GrantLayout, readIdentifier, TokenData } from '../tokens/index.js'
import { createFacts, type Facts, type Forecast, type Tree } from './tree.js'

/** Someone with a token. She has no other roles or scopes than these, but may have other claims. */
export interface Caller {
  roles?: readonly string[] | undefined
  scopes?: readonly string[] | undefined
  claims?: object | undefined
}

/** What rules can know of a caller who has sent no request yet. */
export function readCaller(value: unknown, name: string, layoutOf: (issuer: unknown) => GrantLayout): Facts {
  const { roles = [], scopes = [], claims = {} } = readFields(value, name, ['roles', 'scopes', 'claims'])
  if (!isRecord(claims)) throw configError(`${name}.claims must be an object`)
  const layout = layoutOf(claims.iss)
  const signed = claims.sub === undefined ? claims : { ...claims, sub: readIdentifier(claims.sub) }
  const data = new TokenData('', {}, JSON.parse(JSON.stringify(signed)), layout)
  const verified = {
    token: data.token,
    subject: data.subject,
    claims: data.claims,
    layout,
    roles: [...data.roles, ...readList(roles, `${name}.roles`, readText)],
    scopes: [...data.scopes, ...readList(scopes, `${name}.scopes`, readText)],
    mayHideRole: (role: string) => data.mayHideRole(role),
    mayHideScope: (scope: string) => data.mayHideScope(scope)
  }
  return { ...createFacts(verified, {} as FastifyRequest), isDryRun: true }
}

/** What the tree can come to for this caller. It errs only towards "may", and runs none of the user's functions. */
export function forecast(tree: Tree, caller: Facts): Forecast {
  if (tree.kind === 'leaf') return tree.forecast(caller)
  const members = tree.children.map((child) => forecast(child, caller))
  if (tree.kind === 'anyOf') return anyOf(members)
  return negate(anyOf(tree.kind === 'not' ? members : members.map(negate)))
}

function anyOf(members: readonly Forecast[]): Forecast {
  const mayAllMiss = members.every((member) => member.mayFail || member.mayBeUndecided)
  return {
    mayPass: members.some((member) => member.mayPass),
    mayFail: members.every((member) => member.mayFail),
    mayBeUndecided: mayAllMiss && members.some((member) => member.mayBeUndecided)
  }
}

function negate({ mayPass, mayFail, mayBeUndecided }: Forecast): Forecast {
  return { mayPass: mayFail, mayFail: mayPass, mayBeUndecided }
}
