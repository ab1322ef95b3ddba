// Values that databases are apt to confuse, and every leaf of a filter that can be made of them.
export const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
export const OTHER_UUID = 'b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a12'
export const OBJECT_ID = '507f1f77bcf86cd799439011'
const DIGITS = UUID.replaceAll('-', '')

export const LATIN_TEXTS = [
  ...['bob', 'Bob', 'bob ', 'bob\t\n', 'bob\u00a0', ' bob', 'böb', 'bÃ¶b', 'bob\u00ad', '', ' ', 'NULL', 'null'],
  ...["o'b", 'a"b\\', '?', '$1', '%', '{a,b}', '7', '7.0', '7.00 ', '7.', '70', '07', '7.01', '-7.0', '7.0.0', 'bob.0'],
  ...[UUID, UUID.toUpperCase(), `{${UUID}}`, `URN:UUID:${UUID} `, `-urn:uuid:${UUID}`, `${UUID}\n`, DIGITS, OTHER_UUID],
  ...[DIGITS.padEnd(64, '-'), DIGITS.padEnd(65, '-'), OBJECT_ID, OBJECT_ID.toUpperCase()]
]
export const TEXTS = [...LATIN_TEXTS, 'bob\u3000\ufeff', 'bob\u200b', 'bo\u0308b', '😀', '😁', '\ufffd', '７']

const MAX = Number.MAX_SAFE_INTEGER
export const MOMENTS = [
  ...['2024-03-10T00:00:00.000Z', '2024-03-10T12:00:00.000Z', '2024-03-10T12:00:00.001Z', '2024-03-10T12:00:01.000Z'],
  ...['2024-03-09T18:30:00.000Z', '2024-03-10T06:30:00.000Z', '2024-03-10T06:30:00.001Z', '2024-03-10T23:00:00.000Z'],
  ...['1950-01-01T00:00:00.000Z', '0001-01-02T00:00:00.000Z', '9999-12-31T00:00:00.000Z']
].map((text) => new Date(text))

const VALUES = {
  string: TEXTS,
  uuid: [UUID, OTHER_UUID],
  objectId: [OBJECT_ID],
  integer: [0, 7, -7, 2 ** 31, 99_999_999_999, MAX, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)],
  number: [0, 1.5, 4.3, -4.3, 7, 0.1, 1e-7, 16_777_216, 1_234_567_900_000_000, MAX],
  boolean: [true, false]
}
const BOUNDS = { integer: [0, 7, 6.5, -7.5, 99_999_999_999, MAX, -MAX, 1e30], number: [...VALUES.number, -MAX] }

/** `only` stands in for the type's values, where the column would refuse some of those. */
export function leavesOf(type, only) {
  const leaves = [{ op: 'null' }, { op: 'notNull' }]
  const values = only ?? VALUES[type.replace('[]', '')]
  const [positive, negative] = type.endsWith('[]') ? ['includes', 'excludes'] : ['in', 'notIn']
  if (values) {
    const halves = [0, 1].map((parity) => values.filter((_, index) => index % 2 === parity))
    for (const some of [[], ...values.map((value) => [value]), ...halves]) {
      leaves.push({ op: positive, values: some }, { op: negative, values: some })
    }
  }
  for (const value of BOUNDS[type] ?? []) leaves.push(...['lt', 'lte', 'gt', 'gte'].map((op) => ({ op, value })))
  if (type === 'date') for (const value of MOMENTS) leaves.push({ op: 'lt', value }, { op: 'gte', value })
  return leaves.map((leaf) => ({ field: 'value', type, ...leaf }))
}
