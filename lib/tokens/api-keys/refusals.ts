import { GatehouseError, type GatehouseErrorCode } from '../../common/errors.js'
import { type MaybePromise, orElse } from '../../common/promises.js'

/** The refusal of a key that is real. Only such a one names anyone in an event. */
export class KeyRefusal extends GatehouseError {
  // Private, because a logger prints whatever an error holds.
  readonly #owner: string | null

  constructor(owner: string | null, code: GatehouseErrorCode, message: string) {
    super(code, message)
    this.#owner = owner
  }

  static ownerIn(error: GatehouseError): string | null {
    return #owner in error ? error.#owner : null
  }
}

export function invalidKey(problem: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_INVALID', `The API key ${problem}`)
}

export function revokedKey(owner: string | null, reason = ''): GatehouseError {
  return new KeyRefusal(owner, 'GATEHOUSE_TOKEN_REVOKED', `The API key has been revoked${reason && `: ${reason}`}`)
}

/** Runs checks that know nothing of keys, and has their 401 name the owner. */
export function namingOwner<T>(owner: string | null, check: () => MaybePromise<T>): MaybePromise<T> {
  return orElse(check, (error) => {
    const isRefusal = error instanceof GatehouseError && error.statusCode === 401
    throw isRefusal ? new KeyRefusal(owner, error.code, error.message) : error
  })
}
