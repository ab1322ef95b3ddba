import { GatehouseError } from '../../common/errors.js'
import { type AnyRequest, readRequest } from '../../common/request.js'
import { authenticateAnew } from '../enforce/authenticate.js'
import { type CompiledGuard, compileGuard } from '../guard.js'
import { partsOf } from '../parts.js'
import { compileFields, WrittenFields } from './compile.js'
import { omit } from './copies.js'
import { pickReadable } from './reading.js'

type Picked<Given> = Given extends readonly (infer Row)[] ? Partial<Row>[] : Partial<Given>

/** Who may read and write some fields of a resource. A guard takes it as `fields`. */
export class FieldRules extends WrittenFields {
  /** The same rules, for an answer that has its objects at this JSON Pointer. */
  at(pointer: string): FieldRules {
    const [resource, rules, wrappers] = WrittenFields.unpack(this)
    return new FieldRules(resource, rules, [pointer, ...wrappers])
  }

  /**
   * A row or a list of rows, less the fields that the caller may not read. With no good token, she may read none.
   *
   * @example In a resolver
   * ```ts
   * return fields.pick(context.reply.request, await listMembers())
   * ```
   */
  async pick<Given>(given: AnyRequest, rows: Given): Promise<Picked<Given>> {
    const request = readRequest(given, 'pick()')
    const parts = partsOf(request, 'pick()')
    const fields = compileFields(this, parts.settings)
    const guard = compileGuard(true, parts.settings, 'pick()') as CompiledGuard
    const found = await authenticateAnew({ parts, request, guard, asker: 'allows' }).catch((error: unknown) => {
      if (error instanceof GatehouseError && error.statusCode < 500) return null
      throw error
    })
    // As in `allows`, each call decides anew.
    const caller = found && { ...found, results: undefined }
    return (await pickReadable(parts, request, caller, fields, rows, omit)) as Picked<Given>
  }
}
