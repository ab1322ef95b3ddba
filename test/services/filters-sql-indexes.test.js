// An index must serve each positive comparison, in spite of the exact test beside it.
import { inspect } from 'node:util'
import { toSql } from 'fastify-gatehouse/filters'
import t from 'tap'
import { openMariaDb, openPostgres, openSqlite } from './filters-sql/databases.js'
import { OTHER_UUID, UUID } from './filters-sql/leaves.js'

t.setTimeout(120_000)

const ROWS = 5000
const EARLY = new Date('2000-01-05')

const among = (type, ...values) => [
  { op: 'in', type, values },
  { op: 'in', type, values: values.slice(0, 1) }
]
const including = (type, ...values) => [{ op: 'includes', type, values }]
const TEXTS = among('string', 'a7', 'a8')
const INTEGERS = [...among('integer', 7, 99_999_999_999), { op: 'lt', type: 'integer', value: 7.5 }]
const WHOLE_NUMBERS = [...among('number', 7, 8), { op: 'lte', type: 'number', value: 7 }]
const NUMBERS = [...WHOLE_NUMBERS, { op: 'lt', type: 'number', value: 4.3 }]
const DATES = [
  { op: 'lt', type: 'date', value: EARLY },
  { op: 'gte', type: 'date', value: new Date('2030-01-01') },
  { op: 'null', type: 'date' }
]

async function assertServed(t, db, name, leaves, explain, isServed) {
  for (const leaf of leaves) {
    const { text, values } = toSql({ field: 'v', ...leaf }, { dialect: db.dialect })
    const steps = await db.run(`${explain} SELECT * FROM things WHERE ${text}`, values)
    const plan = inspect(steps)
    t.match(plan, isServed, `${name}: ${leaf.op} ${leaf.values ?? leaf.type}`)
  }
}

t.test('PostgreSQL', async (t) => {
  const db = await openPostgres(t)
  const day = "date '2000-01-01' + n"
  for (const [type, value, leaves] of [
    ...['text', 'varchar(9)', 'char(9)', 'citext'].map((type) => [type, "'a' || n", TEXTS]),
    ['uuid', 'md5(n::text)', among('uuid', UUID, OTHER_UUID)],
    ...['int4', 'int8'].map((type) => [type, 'n', [...INTEGERS, ...WHOLE_NUMBERS]]),
    ...['real', 'float8', 'numeric'].map((type) => [type, 'n', NUMBERS]),
    ['boolean', 'n = 1', among('boolean', true)],
    ...['date', 'timestamp', 'timestamptz'].map((type) => [type, day, DATES]),
    ...['text[]', 'varchar[]', 'citext[]'].map((type) => [type, "ARRAY['a' || n]", including('string[]', 'a7', 'a8')]),
    ['uuid[]', 'ARRAY[md5(n::text)]', including('uuid[]', UUID)],
    ['int4[]', 'ARRAY[n]', including('integer[]', 7, 8)],
    ['int8[]', 'ARRAY[n]', including('integer[]', 7, 99_999_999_999)]
  ]) {
    await db.run(`
      DROP TABLE IF EXISTS things;
      CREATE TABLE things AS SELECT n, (${value})::${type} AS v FROM generate_series(1, ${ROWS}) AS n;
      CREATE INDEX ON things USING ${type.endsWith('[]') ? 'gin' : 'btree'} (v);
      ANALYZE things`)
    await assertServed(t, db, type, leaves, 'EXPLAIN', /Index Cond/)
  }

  t.test('the exact test does not change how many rows the planner expects', async (t) => {
    await db.run(`
      CREATE TABLE pages AS SELECT n, 'org' || n % 5 AS org, n % 5 AS team FROM generate_series(1, ${ROWS}) AS n;
      ANALYZE pages`)
    for (const leaf of [
      { field: 'org', op: 'in', type: 'string', values: ['org1'] },
      { field: 'team', op: 'in', type: 'integer', values: [1] }
    ]) {
      const { text, values } = toSql(leaf)
      const [explained] = await db.run(`EXPLAIN (FORMAT JSON) SELECT * FROM pages WHERE ${text}`, values)
      t.ok(explained['QUERY PLAN'][0].Plan['Plan Rows'] > (ROWS / 5) * 0.9, leaf.type)
    }
  })
})

const COUNTING = `WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 900)`

t.test('MariaDB', async (t) => {
  const db = await openMariaDb(t)
  for (const [type, value, leaves] of [
    ['varchar(9)', "concat('a', n)", [...TEXTS, ...among('string', 'é', '😀')]],
    ['varchar(9) CHARACTER SET latin1', "concat('a', n)", TEXTS],
    ...['int', 'bigint'].map((type) => [type, 'n', [...INTEGERS, ...NUMBERS]]),
    ...['double', 'decimal(9, 2)'].map((type) => [type, 'n', NUMBERS]),
    ['boolean', 'n = 1', among('boolean', true)],
    ...['date', 'datetime', 'timestamp NULL'].map((type) => [type, "'2000-01-01' + INTERVAL n DAY", DATES])
  ]) {
    await db.run('DROP TABLE IF EXISTS things')
    await db.run(`CREATE TABLE things (n int, v ${type}, INDEX (v))`)
    await db.run(`INSERT INTO things ${COUNTING} SELECT n, ${value} FROM numbers`)
    await db.run('ANALYZE TABLE things')
    await assertServed(t, db, type, leaves, 'EXPLAIN FORMAT=TRADITIONAL', / type: '(ref|range)'|Impossible WHERE/)
  }
})

t.test('SQLite', async (t) => {
  const db = await openSqlite(t)
  for (const [type, leaves] of [
    ['text', [...TEXTS, ...DATES]],
    ['text COLLATE NOCASE', TEXTS],
    ['integer', [...INTEGERS, ...among('boolean', true)]],
    ['real', NUMBERS]
  ]) {
    await db.run('DROP TABLE IF EXISTS things')
    await db.run(`CREATE TABLE things (n integer, v ${type})`)
    await db.run('CREATE INDEX by_value ON things (v)')
    await assertServed(t, db, type, leaves, 'EXPLAIN QUERY PLAN', /SEARCH things USING INDEX/)
  }
})
