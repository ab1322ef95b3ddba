// Filters written out by hand, and the comparison of what a database selects with what `matches` does.
import { inspect } from 'node:util'
import { matches } from 'fastify-gatehouse/filters'

/** Each leaf that a field of this type can have, with each of the values alone, and with a few and many together. */
export function leavesOf(field, type, values) {
  const leaves = ['null', 'notNull'].map((op) => ({ op }))
  if (type !== 'date') {
    const lists = [...values.map((value) => [value]), values.slice(0, 2), values]
    const [positive, negative] = type.endsWith('[]') ? ['includes', 'excludes'] : ['in', 'notIn']
    leaves.push(...lists.map((values) => ({ op: positive, values })))
    leaves.push(...[[], ...lists].map((values) => ({ op: negative, values })))
  }
  const ops = { date: ['lt', 'gte'], integer: ['lt', 'lte', 'gt', 'gte'], number: ['lt', 'lte', 'gt', 'gte'] }[type]
  const bounds = [
    ...values.filter((value) => typeof value !== 'bigint'),
    ...(type === 'integer' ? [6.5, 7.5, -0.5] : [])
  ]
  for (const op of ops ?? []) leaves.push(...bounds.map((value) => ({ op, value })))
  return leaves.map((leaf) => ({ field, type, ...leaf }))
}

/** `select` gives the ids for a filter. It may never add a row, and may lose one only where `mayLose` says so. */
export async function assertAgrees(t, filters, rows, select, mayLose = () => false) {
  const faults = []
  const show = (value) => inspect(value, { depth: 5, breakLength: Infinity, maxStringLength: 60, maxArrayLength: 4 })
  for (const filter of filters) {
    const ids = await select(filter).catch((error) => {
      faults.push(`${show(filter)} throws ${error.message.trim().split('\n').at(-1)}`)
    })
    for (const row of ids === undefined ? [] : rows) {
      const [isSelected, passes] = [ids.includes(row.id), matches(filter, row)]
      if (isSelected === passes || (passes && mayLose(filter, row))) continue
      faults.push(
        `${show(filter)} ${isSelected ? 'ADDS' : 'loses'} ${row.id}: ${show(row[filter.field?.split('/')[0]])}`
      )
    }
  }
  t.equal(faults.slice(0, 6).join('\n'), '', `${filters.length} filters on ${rows.length} rows`)
}

export const ID = '0a1b2c3d-4e5f-4a7b-8c9d-0e1f2a3b4c5d'
export const OTHER_ID = '0a1b2c3d-4e5f-4a7b-8c9d-0e1f2a3b4c5e'
export const OBJECT_ID = '65a1b2c3d4e5f60718293a4b'
export const OTHER_OBJECT_ID = '65a1b2c3d4e5f60718293a4c'

export const TEXTS = [
  ...[
    'ann',
    'Ann',
    'ánn',
    'ann ',
    'ann\n',
    'ann\u00a0\t',
    ' ann',
    'bob ',
    '',
    ' ',
    '$name',
    'a.n',
    'a%',
    'a_n',
    'a\\',
    'a\\ '
  ],
  ...[
    '7',
    '7.0',
    '7.00 ',
    '7.5',
    '07',
    '-7.0',
    '😀',
    ID,
    OTHER_ID,
    OBJECT_ID,
    OTHER_OBJECT_ID,
    OBJECT_ID.toUpperCase()
  ],
  ...[ID.toUpperCase(), ID.replace('a', 'A'), `{${ID}} `, `URN:uuid:${ID}`, ID.replaceAll('-', ''), `-${ID}`]
]

export const thousand = (make) => Array.from({ length: 1000 }, (_, index) => make(index))
export const numberedId = (index) => `abcdef00-0000-4000-8000-${String(index).padStart(12, '0')}`
