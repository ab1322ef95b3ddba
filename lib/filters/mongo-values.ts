// A filter's values as MongoDB stores them. The driver is loaded only for an id, which needs one of its classes.
import { configError } from '../common/errors.js'
import type { FilterLeaf, FilterValue } from '../rules/filter.js'

/** An id may be stored as text, too. An integer past 64 bits has no form: the driver would wrap it round. */
export function storedForms(type: FilterLeaf['type'], value: FilterValue): unknown[] {
  if (type.startsWith('uuid')) return [value, new (loadDriver().UUID)(value as string)]
  if (type.startsWith('objectId')) return [value, new (loadDriver().ObjectId)(value as string)]
  return typeof value !== 'bigint' || BigInt.asIntN(64, value) === value ? [value] : []
}

function loadDriver(): typeof import('mongodb') {
  // A plain `require` in a `try`: a bundler takes the driver in where it is installed, and goes on where it is not.
  try {
    return require('mongodb')
  } catch (cause) {
    throw configError(
      'toMongo() needs the package mongodb for this filter. Install the version that your app uses',
      cause
    )
  }
}
