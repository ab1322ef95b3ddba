import type { FastifyRequest } from 'fastify'
import type { Pointer } from '../../common/pointer.js'
import type { CompiledPath, RequestPart } from '../tree.js'
import { UNREAD } from './read-field.js'

// Fastify validates in this order, and stops at the first part that fails.
const ORDER = ['params', 'body', 'querystring', 'headers']

/** The validator of an `s` schema says which of its fields have another name on the wire. */
type Validator = { renames?(pointer: Pointer): boolean } | undefined

/** With `attachValidation` a part may stay as it was sent. A key there under a renamed field's name is not that field. */
export function unlessRaw(part: RequestPart, pointer: Pointer, read: CompiledPath['read']): CompiledPath['read'] {
  return (facts) =>
    facts.request.validationError && isRawAndRenamed(facts.request, part, pointer) ? UNREAD : read(facts)
}

function isRawAndRenamed(request: FastifyRequest, part: RequestPart, pointer: Pointer): boolean {
  const name = part === 'query' ? 'querystring' : part
  if (ORDER.indexOf(name) < ORDER.indexOf(request.validationError?.validationContext ?? '')) return false
  const found: unknown = request.getValidationFunction(name)
  // A body may have a validator for each content type.
  const validators = typeof found === 'function' ? [found] : Object.values(found ?? {})
  return (validators as Validator[]).some((validator) => validator?.renames?.(pointer))
}
