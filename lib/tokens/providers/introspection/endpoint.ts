import { unavailable } from '../../../common/deadline.js'
import type { Warn } from '../../verifying/warnings.js'
import { discover } from '../discovery.js'
import { askServer, describeUrl, type GetJson, type JsonObject } from '../http.js'
import type { IntrospectionSettings } from './options.js'

const WARNING_PAUSE_MS = 30_000
const REDISCOVERY_PAUSE_MS = 30_000
const MOST_CAUSES = 4

/** A provider's introspection endpoint. Nothing in a token ever chooses the URL. */
export class Endpoint {
  readonly #settings: IntrospectionSettings
  readonly #warn: Warn
  readonly #credentials: string
  #discovered: { readonly url: Promise<URL>; readonly at: number } | undefined
  #warnedAt = Number.NEGATIVE_INFINITY

  constructor(settings: IntrospectionSettings, warn: Warn) {
    this.#settings = settings
    this.#warn = warn
    // RFC 6749 section 2.3.1
    this.#credentials = btoa(`${formEncode(settings.clientId)}:${formEncode(settings.clientSecret)}`)
  }

  /** What the provider says of an active token, or null for any other. */
  async ask(raw: string): Promise<JsonObject | null> {
    try {
      const answer = await askServer('The call', this.#settings.fetch ?? fetch, (get) => this.#post(raw, get))
      return answer.active === true ? answer : null
    } catch (failure) {
      this.#report(failure, raw)
      // The endpoint may have moved.
      if (performance.now() - (this.#discovered?.at ?? 0) >= REDISCOVERY_PAUSE_MS) this.#discovered = undefined
      throw unavailable('The identity provider could not be asked about the token')
    }
  }

  async #post(raw: string, get: GetJson): Promise<JsonObject> {
    const url = this.#settings.url ?? (await this.#discover())
    const body = new URLSearchParams({ token: raw, token_type_hint: 'access_token' }).toString()
    const answer = await get(url, 'application/json', { body, authorization: `Basic ${this.#credentials}` })
    if (answer.active === undefined) throw new Error(`${describeUrl(url)} did not say whether the token is active`)
    return answer
  }

  /** Callers at the same time share one discovery. */
  #discover(): Promise<URL> {
    if (this.#discovered !== undefined) return this.#discovered.url
    const url = askServer('Discovery', this.#settings.fetch ?? fetch, (get) =>
      discover(this.#settings, { field: 'introspection_endpoint', option: 'introspection.url' }, get)
    )
    this.#discovered = { url, at: performance.now() }
    url.catch(() => {
      this.#discovered = undefined
    })
    return url
  }

  /** Logs only messages, since an error of the app's own `fetch` may hold the whole request. */
  #report(failure: unknown, raw: string): void {
    if (performance.now() - this.#warnedAt < WARNING_PAUSE_MS) return
    this.#warnedAt = performance.now()
    const { issuer, clientSecret } = this.#settings
    const secrets = [this.#credentials, raw, formEncode(raw), clientSecret, formEncode(clientSecret)]
    const text = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), messagesOf(failure).join(': '))
    this.#warn(`Could not ask ${issuer} about a token. ${text}`)
  }
}

function messagesOf(failure: unknown, depth = 1): string[] {
  const { message, cause } = Object(failure) as Partial<Error>
  const deeper = cause === undefined || depth === MOST_CAUSES ? [] : messagesOf(cause, depth + 1)
  return typeof message === 'string' ? [message, ...deeper] : deeper
}

function formEncode(text: string): string {
  return new URLSearchParams({ '': text }).toString().slice(1)
}
