// The kinds of column to try: [its SQL type, its declared types, its rows, more]. For rows under `odd`, SQL may be
// narrower than `matches`. `drizzle` gives Drizzle's columns for it, and `only` the values that it can be asked for.
import { LATIN_TEXTS, OBJECT_ID, OTHER_UUID, TEXTS, UUID } from './leaves.js'

const TEXT_TYPES = ['string', 'uuid', 'objectId']
const UUIDS = [UUID, OTHER_UUID]
const SMALL = [0, 1, 2, 6, 7, -7, -8, 2 ** 31 - 1, -(2 ** 31)]
const LARGE = [...SMALL, 99_999_999_999, 2n ** 53n - 1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)]
const FRACTIONS = [
  '0',
  '1.5',
  '4.3',
  '-4.3',
  '4.31',
  '7',
  '7.5',
  '0.1',
  '0.0000001',
  '16777216',
  '1234567900000000',
  '1e17'
]
const DECIMALS = [...FRACTIONS, '4.30000000000000000001', '7.00000000000000000001', '9223372036854775808']
const DAYS = ['2024-03-09', '2024-03-10', '2024-03-11']
const TIMES = ['00:00:00', '06:30:00', '11:59:59.9996', '12:00:00', '12:00:00.0006', '12:00:00.001', '12:00:00.9999']
const CLOCKS = [...TIMES.map((time) => `2024-03-10 ${time}`), '2024-03-09 18:30:00', '2024-03-11 04:30:00']
const LAST = '9999-12-31 23:59:59.999'

const listsOf = (items) => [[], [null], items.slice(0, 3), [items[1], null], ...items.map((item) => [item])]
const jsonOf = (items) => [...listsOf(items).map((list) => JSON.stringify(list)), 'null', ' null ']
const TEXT_JSON = [...jsonOf(TEXTS), '["b\\u00f6b"]', '["\\ud83d\\ude00"]', '[ "x" , "bob" ]', '["a\\u0000"]']
const MIXED_JSON = ['[7, "bob"]', '[true]', '[["bob"]]', '[{"a": "bob"}]', '{"a": "bob"}', '"bob"', '7', '"null"']
const INTEGER_JSON = [...jsonOf([0, 7, -7, 1, 7.5, 99_999_999_999]), '[9007199254740993]', '[7, 1e40]']
const ODD_INTEGER_JSON = [...MIXED_JSON, '["7"]', '[7.0]', '["7up"]', '[18446744073709551615]']
const NOT_JSON = ['', 'bob', '["bob"', "['bob']", '["bob",]', '["bob"] x', '[07]', '["\\ud800"]', '["bob", "\t"]']
// MySQL's JSON_VALID takes the first, and MariaDB's the others.
const NEARLY_JSON = ['["bob"]\0', '["bob", 1.]', '["bob", "\\x"]', '[7, -]']

const modes = (name, list, more) => (core) => list.map((mode) => core[name]({ mode, ...more }))
const plain = (name) => (core) => [core[name]()]
const LABELS = ['bob', 'Bob', '7', '7.0']

const postgres = [
  ['text', TEXT_TYPES, TEXTS, { drizzle: plain('text') }],
  ['varchar(80)', ['string'], TEXTS],
  ['char(70)', TEXT_TYPES, TEXTS, { only: ['bob', 'bob'.padEnd(70), '7', UUID] }],
  ['citext', TEXT_TYPES, TEXTS],
  ['text COLLATE loose', TEXT_TYPES, TEXTS],
  ['uuid', ['uuid'], UUIDS, { drizzle: plain('uuid') }],
  ['mood', ['string'], LABELS, { only: LABELS }],
  ['mood', ['string'], LABELS, { isDrizzleOnly: true, drizzle: (core) => [core.pgEnum('mood', LABELS)()] }],
  ['int2', ['integer'], [0, 7, -7]],
  ['int4', ['integer', 'number'], SMALL, { drizzle: plain('integer') }],
  ['int8', ['integer', 'number'], LARGE, { drizzle: modes('bigint', ['number', 'bigint']) }],
  ['int8', ['string'], SMALL, { only: ['7', '07', '-7'] }],
  ['numeric', ['string'], ['7', '7.00', '7.5'], { only: ['7', '7.00', '7.50'] }],
  ['int4', ['string'], SMALL, { only: ['7'] }],
  ['jsonb', ['string'], ['"7"', '7', '["7"]'], { only: ['7'], isAllOdd: true }],
  ['numeric', ['integer', 'number'], [...DECIMALS, '7.00', 'NaN', 'Infinity', '1e400'], { drizzle: plain('numeric') }],
  ['real', ['number'], [...FRACTIONS, 'NaN', '-Infinity'], { drizzle: plain('real') }],
  ['float8', ['number'], [...FRACTIONS, '4.300000000000001', 'NaN', 'Infinity']],
  ['boolean', ['boolean'], [true, false], { drizzle: plain('boolean') }],
  ['date', ['date'], [...DAYS, 'infinity', '-infinity'], { drizzle: modes('date', ['date', 'string']) }],
  ['timestamp', ['date'], [...CLOCKS, LAST, 'infinity', '0001-01-01'], { drizzle: modes('timestamp', ['string']) }],
  [
    'timestamp',
    ['date'],
    [...CLOCKS, LAST],
    { odd: ['infinity', '0001-01-01'], drizzle: modes('timestamp', ['date']) }
  ],
  [
    'timestamptz',
    ['date'],
    [...CLOCKS.map((clock) => `${clock}Z`), 'infinity', '-infinity'],
    { drizzle: modes('timestamp', ['date', 'string'], { withTimezone: true }) }
  ],
  [
    'text[]',
    ['string[]', 'uuid[]', 'objectId[]'],
    listsOf(TEXTS),
    { odd: ['{{bob},{x}}'], drizzle: (core) => [core.text().array()] }
  ],
  ['varchar[]', ['string[]'], listsOf(TEXTS)],
  ['char(4)[]', ['string[]'], listsOf(['bob', 'Bob', '7'])],
  ['citext[]', ['string[]', 'uuid[]'], listsOf(TEXTS), { odd: ['[0:0]={bob}'] }],
  ['text[] COLLATE loose', ['string[]'], listsOf(TEXTS)],
  ['uuid[]', ['uuid[]'], listsOf(UUIDS)],
  ['int4[]', ['integer[]'], listsOf(SMALL), { odd: ['{{7},{8}}'] }],
  ['int8[]', ['integer[]'], listsOf(LARGE)],
  [
    'int8[]',
    ['integer[]'],
    LARGE.map((item) => [item]),
    { isDrizzleOnly: true, drizzle: (core) => [core.bigint({ mode: 'number' }).array()] }
  ]
]

const mysql = [
  ['varchar(80)', TEXT_TYPES, [...TEXTS, 'bob\0', 'a\0b'], { drizzle: plain('text') }],
  ['varchar(80) COLLATE utf8mb4_bin', ['string'], TEXTS],
  ['char(80)', ['string'], TEXTS],
  ['text', ['string'], [...TEXTS, `bob${' '.repeat(20_000)}x`, `bob${' '.repeat(20_000)}`]],
  ['varchar(80) CHARACTER SET latin1', TEXT_TYPES, LATIN_TEXTS],
  ['varchar(80) CHARACTER SET utf8mb3', ['string'], LATIN_TEXTS],
  ["enum('x', 'bob', '7')", ['string'], ['x', 'bob']],
  ['varbinary(80)', TEXT_TYPES, ['bob', UUID, OBJECT_ID]],
  ['int', ['integer', 'number'], SMALL, { drizzle: plain('int') }],
  ['int', ['string'], SMALL, { only: ['7'] }],
  ['varchar(20)', ['integer', 'number', 'boolean'], ['7up', '1st', '7', '1'], { isAllOdd: true, isReadOnly: true }],
  ['bigint', ['integer', 'number'], LARGE, { drizzle: modes('bigint', ['number', 'bigint']) }],
  ['bigint unsigned', ['integer'], [0, 7, 2n ** 63n, 2n ** 63n + 1n]],
  ['decimal(50, 22)', ['integer', 'number'], DECIMALS, { drizzle: plain('decimal') }],
  ['double', ['number'], [...FRACTIONS, '4.300000000000001'], { drizzle: plain('double') }],
  ['float', ['number'], ['0', '1.5', '7', '7.5'], { odd: FRACTIONS }],
  ['boolean', ['boolean'], [0, 1], { odd: [2], drizzle: plain('boolean') }],
  ['bit(1)', ['boolean'], [0, 1]],
  [
    'date',
    ['date'],
    DAYS,
    { odd: ['0000-00-00', '2024-00-10', '2024-03-00'], drizzle: modes('date', ['date', 'string']) }
  ],
  ['date NOT NULL', ['date'], DAYS, { odd: ['0000-00-00'] }],
  [
    'datetime(6)',
    ['date'],
    [...CLOCKS, LAST],
    { odd: ['0000-00-00', '0001-01-01'], drizzle: modes('datetime', ['date', 'string']) }
  ],
  ['datetime', ['date'], CLOCKS],
  ['timestamp(6) NULL', ['date'], CLOCKS, { drizzle: modes('timestamp', ['date', 'string']) }],
  ['json', ['string[]', 'uuid[]'], TEXT_JSON, { odd: MIXED_JSON, drizzle: plain('json') }],
  ['json', ['integer[]'], INTEGER_JSON, { odd: ODD_INTEGER_JSON }],
  ['text', ['string[]', 'integer[]'], ['["bob"]', '[7]'], { odd: NOT_JSON, isReadOnly: true }],
  ['text CHARACTER SET latin1', ['string[]'], jsonOf(['bob', 'böb'])]
]

const MISFITS = [7n, 1n, 7.5, 7, '7', '1', '7up', 'bob', Buffer.from('bob'), Buffer.from([1]), 2_460_380, Infinity]
const ZONED = ['Z', ' Z', '+00', '+05:30', ' +0530', '-11', '-11:00', '+14:00'].flatMap((zone) => [
  `2024-03-10T12:00${zone}`,
  `2024-03-09 23:59:59.9999${zone}`,
  `2024-03-11T01:00:00${zone}`
])
const NOT_DATES = [
  'now',
  '12:00:00.0',
  '2024-03-10 ',
  '2024-03-10Z',
  '2024-03-10  12:00',
  '2024-03-10T24:30',
  '2024-03-10T12:00z',
  '2024-03-10T12:00  Z',
  '2024-03-10T12:00Z ',
  '2024-03-10T12:00:00.',
  '2024-03-10T12:00:00.1.2',
  '2024-03-10T12:00:60',
  '2024-13-10',
  '2024-02-31',
  '2024-03-10T12:00+2',
  '2024-03-10T12:00+02:60',
  '2024-03-10\0',
  '2024-03-10T12',
  '2024-03-10TT12:00',
  '2024031.50'
]

const sqlite = [
  ['text', TEXT_TYPES, [...TEXTS, 'bob\0', `${UUID}\0`, Buffer.from('bob')], { drizzle: plain('text') }],
  ['text COLLATE NOCASE', TEXT_TYPES, TEXTS],
  ['text COLLATE RTRIM', ['string'], TEXTS],
  ['integer', ['integer', 'number'], [...LARGE, 7.5, 'bob'], { drizzle: plain('integer') }],
  ['real', ['number'], [...FRACTIONS, Infinity, 'bob'], { drizzle: plain('real') }],
  ['integer', ['boolean'], [0, 1], { odd: [2, 'true'], drizzle: modes('integer', ['boolean']) }],
  ...['', 'text', 'numeric'].map((type) => [
    type,
    ['string', 'integer', 'number', 'boolean', 'date', 'integer[]'],
    MISFITS,
    { isAllOdd: true }
  ]),
  [
    'datetime',
    ['date'],
    [...DAYS, ...CLOCKS, ...ZONED, LAST, '0001-01-01', '1949-12-31T23:59:59.999Z'],
    { odd: NOT_DATES, drizzle: plain('text') }
  ],
  [
    'integer',
    ['date'],
    [0, 1_710_072_000, 1_710_072_001, 1_710_072_000_000, 1_710_072_000_001, 9e15, -9e15, 'bob'],
    { isDrizzleOnly: true, drizzle: modes('integer', ['timestamp', 'timestamp_ms']) }
  ],
  ['text', ['string[]', 'uuid[]'], TEXT_JSON, { odd: MIXED_JSON, drizzle: modes('text', ['json']) }],
  ['text', ['integer[]'], INTEGER_JSON, { odd: ODD_INTEGER_JSON }],
  [
    'text',
    ['string[]', 'integer[]'],
    ['["bob"]', '[7]'],
    { odd: [...NOT_JSON, ...NEARLY_JSON, Buffer.from('["bob"]')] }
  ]
]

export const COLUMNS = { postgres, mysql, sqlite }
