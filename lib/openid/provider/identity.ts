import { domainToASCII } from 'node:url'
import { toAddress } from '../../accounts/ways-in/index.js'
import { configError } from '../../common/errors.js'
import { type Fields, isRecord } from '../../common/options.js'
import type { Provider } from './options.js'

/** Who a provider says that someone is. Know her by `issuer` and `subject` together. */
export interface OpenIdIdentity {
  /** The provider's name in the route. */
  provider: string
  /** As in the ID token. With Entra ID, that is the issuer of her tenant. */
  issuer: string
  subject: string
  /** In lower case. Null unless the provider has verified it, and may vouch for its domain. */
  email: string | null
  /** Those of the ID token and of UserInfo, or what `profile` gave. An address in here may be anyone's. */
  claims: Record<string, unknown>
}

// The one letter outside ASCII whose lower case is inside it, so that her address would become someone else's.
const KELVIN_SIGN = '\u212a'

/** Whether these claims hold an address, and say one way or the other if it is verified. */
export function settlesAddress(claims: Fields): boolean {
  return typeof claims.email === 'string' && verdictOn(claims) !== undefined
}

/** `userInfo` counts for the address only where `claims` do not settle it. An address and its verdict come from one source. */
export function toIdentity(provider: Provider, issuer: string, claims: Fields, userInfo: Fields = {}): OpenIdIdentity {
  const email = verifiedAddress(provider, settlesAddress(claims) ? claims : userInfo)
  return { provider: provider.name, issuer, subject: String(claims.sub), email, claims: { ...userInfo, ...claims } }
}

/** With no id, all whose request failed would be one user, called "undefined". */
export function readProfile({ name }: Provider, profile: unknown): Fields {
  const sub = isRecord(profile) ? profile.sub : undefined
  const isId = typeof sub === 'string' ? !/^(undefined|null|\s*)$/.test(sub) : Number.isSafeInteger(sub)
  if (!isId) throw configError(`The profile function of the provider ${name} must give a sub: text, or a whole number`)
  return profile as Fields
}

function verifiedAddress({ domains }: Provider, claims: Fields): string | null {
  const verdict = verdictOn(claims)
  // Some providers write it as text, where "false" is truthy.
  const address = verdict === true || verdict === 'true' ? toAddress(claims.email) : null
  if (address === null || String(claims.email).includes(KELVIN_SIGN)) return null
  const domain = address.split('@')[1] as string
  // `domainToASCII` stops at the end of a URL's host.
  return domains === null || (!/[/?#%]/.test(domain) && domains.includes(domainToASCII(domain))) ? address : null
}

/** Entra ID has no `email_verified`. Its `xms_edov` says that the owner of the address's domain is verified. */
function verdictOn(claims: Fields): unknown {
  return claims.email_verified ?? claims.xms_edov ?? undefined
}
