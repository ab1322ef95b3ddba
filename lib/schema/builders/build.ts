import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { toJsonSchema } from '../json-schema.js'
import { hide, KEYWORD, type Spec } from '../spec.js'
import type { Dictionary } from '../values.js'
import { toStandard } from './parse.js'

/** The functions of `s`, so that one that was not called is not taken for a function of the app's. */
export const builders = new WeakSet<object>()

// What Ajv and fast-json-stringify, TypeBox's compiler, and Zod each read from any schema they are given.
const TRIPWIRES = ['$comment', '~refine', '_zod']

function trip(): never {
  throw configError(
    'An s schema reached a compiler that cannot enforce it. Register fastify-gatehouse (or its schemas plugin) ' +
      'in the scope of the route or above, and give the route no compiler of its own. Outside a route, use s.parse'
  )
}

/** The schema that users hold. Its static type is the caller's to declare. */
export function build<Built>(spec: Spec): Built {
  const schema: Dictionary = { ...toJsonSchema(spec), [KEYWORD]: () => spec }
  if (isRecord(spec.json.properties)) hide(schema, '~kind', 'Object')
  else hide(schema, '~unsafe', null)
  hide(schema, '~standard', { version: 1, vendor: KEYWORD, validate: (value: unknown) => toStandard(schema, value) })
  for (const name of TRIPWIRES) Object.defineProperty(schema, name, { get: trip, configurable: true })
  return schema as Built
}
