// All use of openid-client.
import type * as OpenIdClient from 'openid-client'
import { unavailable } from '../../common/deadline.js'
import { GatehouseError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { badAnswer, fromProvider } from '../failures.js'
import { callProvider, explain, type Send } from './calls.js'
import { type Metadata, TENANT_ID } from './discovery.js'
import { type OpenIdIdentity, readProfile, settlesAddress, toIdentity } from './identity.js'
import type { Provider } from './options.js'

export type Library = typeof OpenIdClient

/** One sign-in's dealings with its provider. */
export interface Conversation {
  readonly library: Library
  readonly provider: Provider
  readonly metadata: Metadata
  readonly redirectUri: string
  readonly state: string
  readonly nonce: string
  readonly verifier: string
}

export interface Vouched {
  readonly identity: OpenIdIdentity
  /** When she last proved herself to the provider, in Unix seconds, if it says. */
  readonly authTime: number | undefined
  /** How, if it says. */
  readonly amr?: unknown
}

const ENTRA_ID = 'https://login.microsoftonline.com/common/v2.0'

export async function authorizationUrl(
  conversation: Conversation,
  parameters: Record<string, string>
): Promise<string> {
  const { library, provider, redirectUri, state, nonce, verifier } = conversation
  const { href } = library.buildAuthorizationUrl(await configure(conversation), {
    ...parameters,
    ...(provider.scope !== '' && { scope: provider.scope }),
    ...(provider.plain === null && { nonce }),
    redirect_uri: redirectUri,
    state,
    code_challenge: await library.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256'
  })
  return href
}

/** Checks the provider's answer, and trades its code for who the user is. */
export function redeemAnswer(conversation: Conversation, answer: URLSearchParams): Promise<Vouched> {
  const { library, provider } = conversation
  return callProvider(provider, async (send) => {
    const config = await configure(conversation)
    config[library.customFetch] = async (url, init) => withErrorStatus(await send(url, init as Parameters<Send>[1]))
    return (provider.plain === null ? redeemOpenId : redeemPlain)(conversation, config, answer)
  }).catch((error: unknown) => {
    if (error instanceof GatehouseError) throw error
    if (error instanceof library.AuthorizationResponseError) throw fromProvider(error.error)
    const said = error instanceof library.ResponseBodyError ? ` (${error.error.slice(0, 50)})` : ''
    throw badAnswer(`${explain(error)}${said}`)
  })
}

async function redeemOpenId(
  { library, provider, metadata, redirectUri, state, nonce, verifier }: Conversation,
  config: OpenIdClient.Configuration,
  answer: URLSearchParams
): Promise<Vouched> {
  const hasTenants = metadata.issuer.includes(TENANT_ID)
  const [url, named] = [new URL(`${redirectUri}?${answer}`), answer.get('iss')]
  // Which tenant's issuer the answer must name (RFC 9207) is known only from the token.
  if (hasTenants && named !== null && tenantOf(metadata, named) !== null) url.searchParams.set('iss', metadata.issuer)
  library.enableNonRepudiationChecks(config)
  const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier }
  const tokens = await library.authorizationCodeGrant(config, url, checks)
  const claims = tokens.claims() as OpenIdClient.IDToken
  if (hasTenants && (tenantOf(metadata, claims.iss) === null || (named ?? claims.iss) !== claims.iss)) {
    throw badAnswer("the ID token is not its tenant's")
  }
  if (claims.sub === '') throw badAnswer('the ID token has an empty sub')
  const mayKnowMore = metadata.userinfo_endpoint !== undefined && provider.scope.split(' ').includes('email')
  const userInfo =
    mayKnowMore && !settlesAddress(claims) ? await library.fetchUserInfo(config, tokens.access_token, claims.sub) : {}
  return { identity: toIdentity(provider, claims.iss, claims, userInfo), authTime: claims.auth_time, amr: claims.amr }
}

async function redeemPlain(
  { library, provider, redirectUri, state, verifier }: Conversation,
  config: OpenIdClient.Configuration,
  answer: URLSearchParams
): Promise<Vouched> {
  const checks = { expectedState: state, pkceCodeVerifier: verifier }
  const { access_token } = await library.authorizationCodeGrant(config, new URL(`${redirectUri}?${answer}`), checks)
  let profile: unknown
  try {
    profile = await provider.plain?.profile(access_token)
  } catch (error) {
    // Not as a cause: an HTTP client's error may hold the request, and so the token.
    const why = explain(error).replaceAll(access_token, '[redacted]')
    throw unavailable(`The profile function of the provider ${provider.name} failed: ${why}`)
  }
  return { identity: toIdentity(provider, provider.issuer, readProfile(provider, profile)), authTime: undefined }
}

async function configure({ library, provider, metadata }: Conversation): Promise<OpenIdClient.Configuration> {
  const client = [provider.clientId, undefined, clientAuth(library, provider, metadata)] as const
  // The library fills in `{tenantid}` only for metadata that it has discovered at Entra's own host. No request is made.
  const config = metadata.issuer.includes(TENANT_ID)
    ? await library.discovery(new URL(ENTRA_ID), ...client, {
        [library.customFetch]: async () => Response.json(metadata)
      })
    : new library.Configuration(metadata as OpenIdClient.ServerMetadata, ...client)
  // Each endpoint has been checked, and is https unless it is on loopback.
  library.allowInsecureRequests(config)
  return config
}

function clientAuth(library: Library, provider: Provider, metadata: Metadata): OpenIdClient.ClientAuth {
  const { clientId, clientSecret } = provider
  const offered = [metadata.token_endpoint_auth_methods_supported].flat()
  const onlyPost = offered.includes('client_secret_post') && !offered.includes('client_secret_basic')
  const method = provider.authMethod ?? (onlyPost ? 'client_secret_post' : 'client_secret_basic')
  if (method === 'none') return library.None()
  if (method === 'client_secret_post') return library.ClientSecretPost(clientSecret)
  // The library's also escapes - . _ and ~, which a server that does not decode (RFC 6749 section 2.3.1) then refuses.
  const credentials = btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`)
  return (_server, _client, _body, headers) => headers.set('authorization', `Basic ${credentials}`)
}

function tenantOf({ issuer: template }: Metadata, issuer: string): string | null {
  const id = issuer.split('/')[3] ?? ''
  return /^[\da-f-]{36}$/i.test(id) && template.replace(TENANT_ID, id) === issuer ? id : null
}

/** GitHub refuses with status 200, where the library would only miss the token and not say why. */
async function withErrorStatus(response: Response): Promise<Response> {
  const body: unknown = await response
    .clone()
    .json()
    .catch(() => null)
  return response.ok && isRecord(body) && typeof body.error === 'string'
    ? Response.json(body, { status: 400 })
    : response
}
