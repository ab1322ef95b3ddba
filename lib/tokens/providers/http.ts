import { askInTime } from '../../common/deadline.js'
import { configError } from '../../common/errors.js'
import { isRecord, readUrl } from '../../common/options.js'
import { tryParse } from '../../common/try-parse.js'

const TIMEOUT_MS = 5000
const LARGEST_DOCUMENT = 512 * 1024

/** As much of `fetch` as is used, so that undici's fits as well as the global one. */
export type Fetch = (
  url: string,
  init: { signal: AbortSignal; redirect: 'error'; headers: Record<string, string>; method?: 'POST'; body?: string }
) => Promise<{ readonly status: number; readonly redirected?: boolean; readonly body: object | null }>

/** A provider, and how to reach it. */
export interface Server {
  readonly issuer: string
  readonly allowHttp: boolean
  readonly fetch: Fetch | undefined
}

/** A form to post, already encoded. */
interface Form {
  readonly body: string
  readonly authorization: string
}

export type JsonObject = Record<string, unknown>
export type GetJson = (url: URL, accept: string, form?: Form) => Promise<JsonObject>

export function isLoopback({ hostname }: URL): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d+){3}$/.test(hostname)
}

export function isSafeToFetch(url: URL, allowHttp: boolean): boolean {
  if (url.username !== '' || url.password !== '') return false
  return url.protocol === 'https:' || (url.protocol === 'http:' && (allowHttp || isLoopback(url)))
}

export function readFetchableUrl(value: unknown, name: string, allowHttp: boolean): URL {
  const url = readUrl(value, name)
  if (!isSafeToFetch(url, allowHttp)) {
    throw configError(`${name} must be an https URL without credentials. Off loopback, http needs allowHttp: true`)
  }
  return url
}

/** Gives all the requests of `work` one deadline, and ends them with it. */
export async function askServer<T>(name: string, send: Fetch, work: (get: GetJson) => Promise<T>): Promise<T> {
  const controller = new AbortController()
  try {
    // The app's own `fetch` may ignore the signal.
    return await askInTime(name, TIMEOUT_MS, () =>
      work((url, accept, form) => fetchJson(send, url, toInit(controller.signal, accept, form)))
    )
  } finally {
    controller.abort()
  }
}

function toInit(signal: AbortSignal, accept: string, form: Form | undefined): Parameters<Fetch>[1] {
  if (form === undefined) return { signal, redirect: 'error', headers: { accept } }
  const headers = { accept, authorization: form.authorization, 'content-type': 'application/x-www-form-urlencoded' }
  return { signal, redirect: 'error', headers, method: 'POST', body: form.body }
}

async function fetchJson(send: Fetch, url: URL, init: Parameters<Fetch>[1]): Promise<JsonObject> {
  init.signal.throwIfAborted()
  const { status, redirected, body } = await send(url.href, init)
  if (redirected) throw new Error(`${describeUrl(url)} redirects`)
  if (status !== 200 || body === null) throw new Error(`${describeUrl(url)} answered with status ${status}`)
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of body as AsyncIterable<Uint8Array>) {
    size += chunk.length
    if (size > LARGEST_DOCUMENT) throw new Error(`${describeUrl(url)} sent more than 512 KiB`)
    chunks.push(chunk)
  }
  const document = tryParse((): unknown => JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))))
  if (!isRecord(document)) throw new Error(`${describeUrl(url)} did not give a JSON object`)
  return document
}

// Without the query, which may hold an API key.
export function describeUrl({ origin, pathname }: URL): string {
  return origin + pathname
}
