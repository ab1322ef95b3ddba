import type { Static, TSchema } from 'typebox'
import { assertSchema } from '../spec.js'
import type { Built, InputOf, Lengths, None, Only, SchemaOptions } from '../types.js'
import { build } from './build.js'
import { boundKeywords, LENGTHS, readOptions } from './options.js'

type ArrayOptions<Item> = SchemaOptions<Item[], readonly unknown[]> & Lengths

/** A list. Where it is nullable, null and a missing value become `[]`, and the bounds apply to that. */
export function array<const Item extends TSchema, const O extends ArrayOptions<Static<Item>> = None>(
  item: Item,
  options?: Only<O, ArrayOptions<Static<Item>>>
): Built<Static<Item>[], O, readonly InputOf<Item>[], 'never'> {
  assertSchema('s.array: the item', item)
  const checked = readOptions('s.array', options, LENGTHS)
  const bounds = boundKeywords('s.array', checked, { minLength: 'minItems', maxLength: 'maxItems' })
  const json = { type: 'array', items: item, ...bounds }
  return build({ kind: 'array', builder: 's.array', options: checked, json })
}
