import { randomUUID } from 'node:crypto'
import { type Duration, readLifespan } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { readFields, readList, readText } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'
import { digest } from '../../stores/entries.js'
import { takeIssueTime, unixSeconds } from '../clock.js'
import { collision } from '../errors.js'
import { findGrantClaim } from '../grants.js'
import { readIdentifier } from '../identifiers.js'
import type { TokenService } from '../service.js'
import type { TokenSettings } from '../settings.js'
import type { Payload } from '../token.js'
import type { ApiKeys } from './api-keys.js'
import { readKeyClaims } from './credential.js'
import type { KeyRecord } from './entries.js'
import { makeKey } from './form.js'

export interface NewKeyOptions {
  /** For people to read, of up to 200 characters. */
  name?: string | null | undefined
  scopes?: readonly string[] | undefined
  roles?: readonly string[] | undefined
  claims?: object | undefined
  /** Without it, the key lasts until it is revoked. */
  lifespan?: Duration | undefined
}

/** One live key, as `app.guard.apiKeys.list` gives it. */
export interface ApiKey {
  /** The `id` of its token. */
  id: string
  name: string | null
  /** Enough of the key's beginning to tell it from the others. */
  start: string
  scopes: string[]
  roles: string[]
  createdBy: string | null
  createdAt: Date
  expiresAt: Date | null
  /** It is written at most once a minute. */
  lastUsedAt: Date | null
}

const OPTIONS = ['owner', 'name', 'scopes', 'roles', 'claims', 'lifespan', 'createdBy']
const RESERVED = ['sub', 'jti', 'iat', 'exp', 'nbf', 'iss', 'type']
const LONGEST_NAME = 200
const LONGEST_SUBJECT = 256
/** Each use reads the entry. */
const LARGEST_RECORD = 8192

export async function createKey(service: TokenService, given: unknown): Promise<{ id: string; key: string }> {
  const { owners, lead } = apiKeysOf(service)
  const options = readFields(given, 'The options of apiKeys.create()', OPTIONS)
  const { name = null, createdBy = null, scopes = [], roles = [], claims, lifespan } = options
  if (name !== null && readText(name, 'name').length > LONGEST_NAME) {
    throw configError(`name must be at most ${LONGEST_NAME} characters`)
  }
  const record: KeyRecord = {
    id: randomUUID(),
    owner: readSubject(options.owner, 'owner'),
    // Before any wait, so that a `revokeAll` during it ends this key.
    since: takeIssueTime(),
    until: lifespan === undefined ? undefined : (unixSeconds() + readLifespan(lifespan, 'lifespan')) * 1000,
    scopes: readList(scopes, 'scopes', readText),
    roles: readList(roles, 'roles', readText),
    claims: claims === undefined ? undefined : readClaims(service.settings, claims)
  }
  if (Buffer.byteLength(JSON.stringify(record)) > LARGEST_RECORD) {
    throw configError('The scopes, roles and claims make the API key larger than 8 KiB')
  }
  const creator = createdBy === null ? null : readSubject(createdBy, 'createdBy')
  const { key, start } = makeKey(lead)
  const { id } = record
  await owners.add({ id, digest: digest(key), name: name as string | null, start, createdBy: creator }, record)
  return { id, key }
}

export async function listKeys(service: TokenService, owner: unknown): Promise<ApiKey[]> {
  const live = await apiKeysOf(service).owners.list(readSubject(owner, 'owner'))
  return live.map(({ listed: { id, name, start, createdBy }, record: { scopes, roles, since, until, usedAt } }) => ({
    id,
    name,
    start,
    scopes: [...scopes],
    roles: [...roles],
    createdBy,
    createdAt: new Date(since),
    expiresAt: until === undefined ? null : new Date(until),
    lastUsedAt: usedAt === undefined ? null : new Date(usedAt)
  }))
}

export async function revokeKey(service: TokenService, owner: unknown, id: unknown): Promise<boolean> {
  const { owners } = apiKeysOf(service)
  const subject = readSubject(owner, 'owner')
  return typeof id === 'string' && owners.revoke(subject, id)
}

function apiKeysOf({ apiKeys }: TokenService): ApiKeys {
  if (apiKeys === null) throw configError('app.guard.apiKeys needs the option apiKeys: { prefix }')
  return apiKeys
}

function readSubject(value: unknown, name: string): string {
  const subject = readIdentifier(value)
  if (subject !== null && subject.length <= LONGEST_SUBJECT) return subject
  throw configError(`${name} must be a subject, such as a user's id, of at most ${LONGEST_SUBJECT} characters`)
}

function readClaims(settings: TokenSettings, given: unknown): Payload {
  const claims = readKeyClaims(settings, refusePromise(given, 'claims'), 'claims')
  const reserved = RESERVED.find((claim) => claim in claims)
  if (reserved !== undefined) throw collision(reserved, 'cannot be set on an API key')
  for (const kind of ['scopes', 'roles'] as const) {
    const taken = findGrantClaim(claims, settings.layout[kind])
    if (taken !== undefined) throw collision(taken, `belongs in the ${kind} option`)
  }
  return claims
}
