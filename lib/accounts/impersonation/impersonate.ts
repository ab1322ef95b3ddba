import type { User } from '../../../types/user.js'
import { type Duration, readLifespan } from '../../common/duration.js'
import { configError, GatehouseError } from '../../common/errors.js'
import { readFields, readList, readText } from '../../common/options.js'
import { readRequest } from '../../common/request.js'
import { firstAuthentication, noteToken } from '../../guard/index.js'
import { type Impersonation, missingToken, signImpersonation, takeIssueTime } from '../../tokens/index.js'
import { type Context, forRequest } from '../context.js'
import { isOwnFullLogin } from '../credentials/recent-login.js'
import { firstToken } from '../sessions.js'
import { assertMayLogIn, rolesOf, scopesOf, subjectOf } from '../users/rows.js'
import { forbid } from './refusals.js'

/** The options of `impersonate`. */
export interface ImpersonateOptions {
  /** An hour at most. Default: the life of an access token, or an hour if that is less. */
  lifespan?: Duration | undefined
  /** Global roles that the user may have although the actor lacks them. */
  allowRoles?: readonly string[] | undefined
}

const LONGEST_SECONDS = 3600

export async function impersonate(
  context: Context,
  givenRequest: unknown,
  given: User,
  options: unknown
): Promise<Impersonation> {
  const { tokens, users, events } = context
  const request = readRequest(givenRequest, 'impersonate()')
  const { lifespan, allowRoles } = readOptions(context, options)
  const subject = subjectOf(given)
  const actor = firstAuthentication(request)?.credential
  if (actor === undefined) throw missingToken()

  const refuse = (message: string, reason: string): GatehouseError =>
    forbid(forRequest(context, request), actor.owner, message, reason)
  const assertWithin = (held: readonly string[], roles: readonly string[]): void => {
    const role = roles.find((name) => !held.includes(name) && !allowRoles.includes(name))
    if (role !== undefined) throw refuse('The user has a role that you lack', `has the role ${role}`)
  }
  if (!isOwnFullLogin(context, actor)) throw refuse('This needs a full login of your own', 'a full login, in person')

  // Before the row is read, so that a `revokeAll` whose cause the row misses ends this token.
  const since = takeIssueTime()
  const [actorRow, user] = await Promise.all([users.bySubject(actor.subject), users.byId(subject)])
  assertMayLogIn(actorRow)
  if (user === null) throw new GatehouseError('GATEHOUSE_NOT_FOUND', 'There is no such user')
  if (subjectOf(user) === subjectOf(actorRow)) throw refuse('You cannot act as yourself', 'the user is someone else')
  // Either may be the lesser: the token is older than the row, and `onRefresh` may have taken roles out of it.
  const held = rolesOf(actorRow).filter((role) => actor.roles.includes(role))
  assertWithin(held, rolesOf(assertMayLogIn(user)))

  const { claims, grants, origin } = await firstToken(context, user, { methods: [] }, since)
  const roles = given.roles === undefined ? grants.roles : common(grants.roles, rolesOf(given))
  const scopes = given.scopes === undefined ? grants.scopes : common(grants.scopes, scopesOf(given))
  const full = (roles.length === grants.roles.length && scopes.length === grants.scopes.length) || undefined
  const impersonated = { claims, grants: { roles, scopes }, origin: { since, derived: origin.derived, full } }

  // The guard's check may be long past, as on a WebSocket.
  await noteToken(actor.raw, () => tokens.verifier.verify(actor.raw, 'access'))
  const impersonation = signImpersonation(tokens, actor, impersonated, lifespan)
  // `onSign` may have added roles that no row shows.
  assertWithin(actor.roles, (await tokens.signatures.open(impersonation.access_token)).roles)
  events.emit('impersonation.started', subjectOf(user), { actor: actor.subject as string }, request)
  return impersonation
}

function readOptions({ tokens }: Context, given: unknown): { lifespan: number; allowRoles: string[] } {
  const options = readFields(given, 'The options of impersonate()', ['lifespan', 'allowRoles'])
  const lifespan = readLifespan(options.lifespan, 'lifespan', Math.min(tokens.settings.lifespan(), LONGEST_SECONDS))
  if (lifespan > LONGEST_SECONDS) throw configError('The lifespan of impersonate() must be an hour at most')
  return { lifespan, allowRoles: readList(options.allowRoles ?? [], 'allowRoles', readText) }
}

/** The app's copy of a user can take grants away, and never add one. */
function common(stored: readonly string[], given: readonly string[]): string[] {
  return stored.filter((name) => given.includes(name))
}
