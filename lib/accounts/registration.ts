import type { User } from '../../types/user.js'
import { configError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import { SchemaError } from '../schema/schema-error.js'
import type { Context } from './context.js'
import { contest, isContested } from './links/confirmation.js'
import { readNewAddress, toAddress } from './mail/address.js'
import { discreetly, sendExistingAccountEmail, sendRegistrationEmail } from './mail/send.js'
import { admit, admitIfRequested } from './passwords/queue.js'
import { readArgument } from './users/arguments.js'
import { addressTaken, nameTaken } from './users/directory.js'
import { lookalikesOf } from './users/lookalikes.js'
import { readNewName } from './users/names.js'
import { isActive, isConfirmed, passwordHashOf, subjectOf } from './users/rows.js'

/** What someone signs up with. */
export interface Registration {
  username: string
  email: string
  password: string
}

interface Outcome {
  readonly user: User
  /** `retried`: the account is known but unconfirmed, and nobody has signed up for it with another password. */
  readonly status: 'created' | 'retried' | 'known'
}

/** Creates a user, or refuses with 409. It sends no mail. */
export async function register(context: Context, given: Registration, extra?: object): Promise<User> {
  context.users.require('register()', 'create', 'lookupByEmail')
  if (extra !== undefined && !isRecord(extra)) throw configError('The second argument of register() must be an object')
  const { user, status } = await admitIfRequested(context, () => createUser(context, given, extra))
  if (status !== 'created') throw addressTaken()
  return user
}

/** Signs someone up and mails a link. It ends alike for a known and an unknown address. */
export async function signUp(context: Context, given: Registration): Promise<void> {
  const { user, status } = await admit(context, () => createUser(context, given))
  if (context.mail === null || (status !== 'created' && !isActive(user))) return
  // Confirming a known account might leave it with a stranger's password, so the link is one that replaces it.
  const send = status === 'known' ? sendExistingAccountEmail : sendRegistrationEmail
  await discreetly(context, send(context, user))
}

/** It never changes an existing account. */
async function createUser(context: Context, given: Registration | undefined, extra?: object): Promise<Outcome> {
  const { users, mail } = context
  const email = readArgument('email', given?.email, readNewAddress)
  const username = readArgument('username', given?.username, (name) => readLoginName(context, name, email))
  const password = await context.passwords.check(given?.password, { username, email })
  const known = await users.byEmail(email)
  for (const name of [username, ...lookalikesOf(username)]) {
    const named = await users.byName(name)
    if (named !== null && (known === null || subjectOf(named) !== subjectOf(known))) throw nameTaken()
  }
  if (known !== null) return meetKnownAddress(context, known, password)

  const row = {
    username,
    email,
    passwordHash: await context.hasher.hash(password, context.request),
    confirmed: mail === null
  }
  const created = await users.create(row, extra)
  if (created === null) {
    // Another registration got there first.
    const winner = await users.byEmail(email)
    if (winner === null) throw nameTaken()
    return meetKnownAddress(context, winner, password)
  }
  const subject = subjectOf(created)
  context.events.emit('user.registered', subject)
  // `create` may give no more than the id, and a user without `confirmed` would count as confirmed.
  const isWhole = Boolean(created.email) && (created.confirmed !== undefined || row.confirmed)
  return { status: 'created', user: isWhole ? created : ((await users.byId(subject)) ?? { ...row, id: created.id }) }
}

function readLoginName(context: Context, typed: unknown, email: string): string {
  const name = readNewName(typed)
  if (isAnothersAddress(context, name, email))
    throw new SchemaError('must not hold an @, unless it is your own address')
  return name
}

/** Whether a login could take this name for an address other than the user's own. */
export function isAnothersAddress({ loginWith }: Context, name: string, email: string): boolean {
  return loginWith === 'either' && name.normalize('NFKC').includes('@') && toAddress(name) !== email
}

async function meetKnownAddress(context: Context, known: User, password: string): Promise<Outcome> {
  const isWaiting = !isConfirmed(known)
  // The same work as for a new address.
  const isSamePassword = await context.hasher.opensLikeHashing(
    password,
    isWaiting ? passwordHashOf(known) : null,
    context.request
  )
  if (isWaiting && !isSamePassword) await contest(context, known)
  return { user: known, status: isSamePassword && !(await isContested(context, known)) ? 'retried' : 'known' }
}
