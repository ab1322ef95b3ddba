import { isRecord } from '../../common/options.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { changeLogSerializers } from '../../fastify-internals/late-changes.js'
import { type Serializers, serializersOf } from '../../fastify-internals/pino-serializers.js'
import type { ApiKeys } from '../../tokens/index.js'
import { QUERY_PARAMETER } from './locations.js'

/** Fastify logs each request's URL. This keeps a token in the query out of that line, and a key under any name. */
export function redactQueryToken(route: KeptRoute, apiKeys: ApiKeys | null): void {
  changeLogSerializers(route, (own) => {
    const serialize = own?.req ?? serializersOf(route.server.log)?.req
    const redacted: Serializers = Object.create(own ?? null)
    if (serialize === undefined) return redacted
    redacted.req = (request) => {
      const line = serialize(request)
      return isRecord(line) && typeof line.url === 'string' ? { ...line, url: redact(line.url, apiKeys) } : line
    }
    return redacted
  })
}

function redact(url: string, apiKeys: ApiKeys | null): string {
  const holdsKey = (text: string): boolean => apiKeys !== null && decode(text).includes(apiKeys.lead)
  return url.replace(/([?&;])([^?&;=]*)(=[^&;]*)?/g, (pair, mark: string, name: string, value?: string) => {
    if (value === undefined) return holdsKey(name) ? `${mark}[redacted]` : pair
    return decode(name) === QUERY_PARAMETER || holdsKey(value) ? `${mark}${name}=[redacted]` : pair
  })
}

// Not `decodeURIComponent`, which would cost an exception for each malformed name.
function decode(name: string): string {
  return name.replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
}
