import type { FastifyRequest } from 'fastify'
import type { User } from '../../types/user.js'
import { askInTime } from '../common/deadline.js'
import { configError, GatehouseError } from '../common/errors.js'
import { isRecord, REGISTER_OPTIONS, readFields, readFunction } from '../common/options.js'
import type { OpenIdIdentity } from './provider/identity.js'
import { type OpenIdProvider, type Provider, readProvider, readServerUrl } from './provider/options.js'

type Found<T> = T | null | undefined | PromiseLike<T | null | undefined>

/** The options of the openid plugin. */
export interface OpenIdOptions {
  /** Such as `/auth`. Default: none. */
  prefix?: string | undefined
  /** Where browsers reach these routes, such as `https://app.example.com`. */
  origin: string
  /** By the name in the route; or a function, for a provider for each customer. */
  providers:
    | Readonly<Record<string, OpenIdProvider>>
    | ((name: string, request: FastifyRequest) => Found<OpenIdProvider>)
  /** The user who has this `issuer` and `subject`, or a new one. Null refuses. Never pick an account by `email`. */
  findUser(identity: OpenIdIdentity): Found<User>
  /** Adds the identity to the user's account, or gives `false` if it is another user's. It adds `POST /link/:provider`. */
  link?(user: User, identity: OpenIdIdentity): unknown
}

export interface Settings {
  readonly origin: string
  readonly findProvider: (name: string, request: FastifyRequest) => Promise<Provider>
  readonly findUser: OpenIdOptions['findUser']
  readonly link: OpenIdOptions['link']
}

// It goes into a URL and a token unescaped.
const NAME = /^\w[\w.-]{0,99}$/
const LOOKUP_TIMEOUT_MS = 10_000

export function readSettings(options: OpenIdOptions): Settings {
  readFields(options, "The openid plugin's options", [...REGISTER_OPTIONS, 'origin', 'providers', 'findUser', 'link'])
  const { origin, href } = new URL(readServerUrl(options.origin, 'origin'))
  if (href !== `${origin}/`) throw configError('origin must have no path, as in https://app.example.com')
  if (typeof options.findUser !== 'function') throw configError('findUser must be a function')
  const lookUp = readProviders(options.providers)
  async function findProvider(name: string, request: FastifyRequest): Promise<Provider> {
    const provider = NAME.test(name) ? await lookUp(name, request) : undefined
    if (provider === undefined) throw new GatehouseError('GATEHOUSE_NOT_FOUND', 'There is no such provider')
    return provider
  }
  return { origin, findProvider, findUser: options.findUser, link: readFunction(options.link, 'link') }
}

function readProviders(
  given: OpenIdOptions['providers']
): (name: string, request: FastifyRequest) => Promise<Provider | undefined> {
  if (typeof given === 'function') {
    return async (name, request) => {
      const found = await askInTime('The providers function', LOOKUP_TIMEOUT_MS, async () => given(name, request))
      return found === null || found === undefined ? undefined : readProvider(name, found, true)
    }
  }
  if (!isRecord(given)) throw configError('providers must be an object or a function')
  const providers = new Map<string, Provider>()
  for (const [name, provider] of Object.entries(given)) {
    if (!NAME.test(name)) throw configError(`The name of providers.${name} must be letters, digits, _ . and -`)
    providers.set(name, readProvider(name, provider, false))
  }
  return async (name) => providers.get(name)
}
