import { configError } from '../../common/errors.js'
import { readOneOrMore, readText } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'

/** The tenants whose tokens are accepted: their ids, or a function that gives exactly `true` for one. */
export type TenantsOption = readonly string[] | ((id: string) => boolean)

/** The issuers of a multi-tenant provider. */
export interface Tenants {
  /** The issuers of the listed tenants. A function lists none. */
  readonly issuers: readonly string[]
  /** The tenant whose issuer this is, accepted or not. */
  idOf(issuer: string): string | undefined
  accepts(id: string): boolean
}

const PLACEHOLDER = /\{tenantid\}/i
// No slash or colon, so that an id cannot reach into the rest of the URL.
const ID = '[\\w.-]+'

export function fillIssuer(template: string, id: string): string {
  return template.split(PLACEHOLDER).join(id)
}

/** Reads the `tenants` option. Null for a provider with one issuer. */
export function readTenants(value: unknown, template: string, name: string): Tenants | null {
  if (!PLACEHOLDER.test(template)) {
    if (value !== undefined) throw configError(`${name}.tenants needs {tenantid} in ${name}.issuer`)
    return null
  }
  if (value === undefined) {
    throw configError(`${name}.tenants is required where the issuer holds {tenantid}, or anyone's tenant would do`)
  }
  const [start, ...rest] = template.split(PLACEHOLDER).map((text) => text.replace(/[^\w]/g, '\\$&'))
  const pattern = new RegExp(`^${start}(?<id>${ID})${rest.join('\\k<id>')}$`)
  const idOf = (issuer: string): string | undefined => pattern.exec(issuer)?.groups?.id
  if (typeof value === 'function') {
    return { issuers: [], idOf, accepts: (id) => refusePromise(value(id), `${name}.tenants`) === true }
  }
  const ids = new Set(readOneOrMore(value, `${name}.tenants`, readId))
  return { issuers: [...ids].map((id) => fillIssuer(template, id)), idOf, accepts: (id) => ids.has(id) }
}

function readId(value: unknown, name: string): string {
  const id = readText(value, name)
  if (!new RegExp(`^${ID}$`).test(id)) throw configError(`${name} must be one tenant's id, as tokens have it in tid`)
  return id
}
