import { askInTime, unavailable } from '../../common/deadline.js'
import type { GatehouseError } from '../../common/errors.js'
import type { Provider } from './options.js'

const TIMEOUT_MS = 10_000
const LARGEST_ANSWER = 256 * 1024

export type Send = (url: string, init: RequestInit) => Promise<Response>

/** Gives all the requests of `work` one deadline, and ends them with it. An outage becomes a 503. */
export async function callProvider<T>(provider: Provider, work: (send: Send) => Promise<T>): Promise<T> {
  const who = `The provider ${provider.name}`
  const controller = new AbortController()
  // Noted here, since openid-client wraps what `send` throws.
  let outage: GatehouseError | undefined
  const send: Send = (url, init) =>
    fetchBounded(provider.fetch ?? fetch, url, { ...init, signal: controller.signal }).catch((cause: unknown) => {
      outage = unavailable(`${who} failed at ${url.split('?')[0]}: ${explain(cause)}`)
      throw outage
    })
  const working = work(send)
  try {
    await askInTime(who, TIMEOUT_MS, () => Promise.allSettled([working]))
    if (outage !== undefined) throw outage
    return await working
  } finally {
    controller.abort()
  }
}

/** The messages of an error and its causes. Their other fields may hold a token or a code. */
export function explain(error: unknown, depth = 3): string {
  if (!(error instanceof Error)) return 'no reason given'
  // A JSON parser quotes its input.
  const hasMore = depth > 0 && error.cause instanceof Error && error.cause.name !== 'SyntaxError'
  return hasMore ? `${error.message}: ${explain(error.cause, depth - 1)}` : error.message
}

async function fetchBounded(send: Send, url: string, init: RequestInit): Promise<Response> {
  const { status, headers, body } = await send(url, { ...init, redirect: 'manual' })
  if (status >= 500 || status === 429) throw new Error(`status ${status}`)
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of body ?? []) {
    size += chunk.length
    if (size > LARGEST_ANSWER) throw new Error('it sent more than 256 KiB')
    chunks.push(chunk)
  }
  return new Response(size === 0 ? null : Buffer.concat(chunks), { status, headers })
}
