import { SchemaError } from '../../schema/schema-error.js'

/** Reads a value that came through `app.accounts`, and names it in the 400 as a route's schema would. */
export function readArgument<T>(name: string, value: unknown, read: (value: unknown) => T): T {
  try {
    return read(value)
  } catch (error) {
    const { message } = error as SchemaError
    const issue = { instancePath: `/${name}`, schemaPath: '#', keyword: 'callback', params: {}, message }
    throw new SchemaError(`${name} ${message}`, [issue])
  }
}
