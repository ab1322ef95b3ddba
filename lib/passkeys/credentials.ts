import { readId } from '../accounts/ways-in/index.js'
import { failed } from '../common/deadline.js'
import { configError } from '../common/errors.js'
import { isRecord, readList, readText } from '../common/options.js'
import { tryParse } from '../common/try-parse.js'

/** A passkey as it is stored: plain JSON, with its bytes as base64url. None of it is secret. */
export interface Passkey {
  /** The credential's id, of up to 1,364 characters. Case matters. */
  id: string
  /** The user's id as text, as `users.identify` is given it. */
  userId: string
  /** What the user's device knows her by. */
  userHandle: string
  /** In COSE form. */
  publicKey: string
  /** How often it has signed, up to 2^32 - 1. A synced passkey stays at 0. */
  counter: number
  /** How a browser can reach it, such as `usb`. */
  transports: string[]
  /** What the user called it. */
  name: string | null
  /** In ISO 8601. */
  createdAt: string
}

/** A passkey in the forms that database drivers give it. */
interface StoredPasskey extends Pick<Passkey, 'id' | 'userHandle' | 'publicKey'> {
  userId: string | number | bigint | object
  counter: number | bigint | string
  transports?: readonly string[] | string | null | undefined
  name?: string | null | undefined
  /** A number is in Unix milliseconds. */
  createdAt: string | Date | number | bigint
}

type Given<T> = T | PromiseLike<T>

/** How the plugin reaches the app's passkeys. Each function may be async. */
export interface PasskeyCredentials {
  find(id: string): Given<StoredPasskey | null | undefined>
  list(userId: string): Given<readonly StoredPasskey[]>
  /** Inserts it, or replaces the one with its `id`. Only `counter` ever changes. */
  save(passkey: Passkey): unknown
  remove(id: string): unknown
}

const METHODS = ['find', 'list', 'save', 'remove'] as const

/** The app's `credentials`, with its answers checked. Its failure is a 503. */
export class Credentials {
  readonly #adapter: PasskeyCredentials

  constructor(adapter: PasskeyCredentials) {
    const missing = METHODS.find((name) => typeof adapter?.[name] !== 'function')
    if (missing !== undefined) throw configError(`credentials.${missing} must be a function`)
    this.#adapter = adapter
  }

  async find(id: string): Promise<Passkey | null> {
    const found = await ask(() => this.#adapter.find(id))
    return found === null || found === undefined ? null : readPasskey(found, 'The result of credentials.find')
  }

  async list(userId: string): Promise<Passkey[]> {
    return readList(await ask(() => this.#adapter.list(userId)), 'The result of credentials.list', readPasskey)
  }

  /** For removal, which a row that is otherwise damaged must not hold up. */
  async listIds(userId: string): Promise<string[]> {
    const rows = await ask(() => this.#adapter.list(userId))
    return readList(rows, 'The result of credentials.list', (row, source) =>
      readText(isRecord(row) ? row.id : null, `${source}: id`)
    )
  }

  async save(passkey: Passkey): Promise<void> {
    await ask(() => this.#adapter.save(passkey))
  }

  async remove(id: string): Promise<void> {
    await ask(() => this.#adapter.remove(id))
  }
}

async function ask<T>(call: () => T): Promise<Awaited<T>> {
  try {
    return await call()
  } catch (cause) {
    throw failed('The table of passkeys', cause)
  }
}

function readPasskey(row: unknown, source: string): Passkey {
  if (!isRecord(row)) throw configError(`${source} must be a passkey`)
  const text = (field: string, value = row[field]): string => readText(value, `${source}: ${field}`)
  // Taken for 0, a counter that is missing would never go back.
  if (!/^\d+$/.test(String(row.counter))) throw configError(`${source}: counter must be a whole number`)
  const transports =
    typeof row.transports === 'string' ? tryParse(() => JSON.parse(text('transports'))) : row.transports
  return {
    id: text('id'),
    userId: text('userId', readId(row.userId)),
    userHandle: text('userHandle'),
    publicKey: text('publicKey'),
    counter: Number(row.counter),
    transports: Array.isArray(transports) ? transports : [],
    name: typeof row.name === 'string' ? row.name : null,
    createdAt: text('createdAt', toIsoTime(row.createdAt))
  }
}

/** A driver may give a BIGINT column as text. */
function toIsoTime(stored: unknown): unknown {
  const time = /^\d+$/.test(String(stored)) ? new Date(Number(stored)) : stored
  return time instanceof Date ? time.toJSON() : time
}
