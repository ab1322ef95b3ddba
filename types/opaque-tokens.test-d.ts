import type { GatehouseOptions } from 'fastify-gatehouse'

const provider = { issuer: 'https://id.example.com', audience: 'api' }
const client = { clientId: 'api', clientSecret: 'secret' }

export const accepted: GatehouseOptions[] = [
  { providers: [{ ...provider, introspection: client, fetch }] },
  { providers: [{ ...provider, introspection: { ...client, url: 'https://id.example.com/ask', cacheFor: '1m' } }] },
  { idleTimeout: { minutes: 30 } }
]

export const refused: GatehouseOptions[] = [
  // @ts-expect-error the secret is required
  { providers: [{ ...provider, introspection: { clientId: 'api' } }] },
  // @ts-expect-error only lifespan may be a function
  { idleTimeout: () => '30m' }
]
