// What needs no server. test/services/filters-sql-*.test.js try each kind of column on each database.
import { matches, toKysely, toSql } from 'fastify-gatehouse/filters'
import { Kysely, PostgresDialect, sql } from 'kysely'
import t from 'tap'
import { each } from '../support/each.js'
import { openPGlite } from '../support/pglite.js'

const DIALECTS = ['postgres', 'mysql', 'sqlite']
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

const isNull = (field) => ({ field, op: 'null', type: 'string' })
const tagged = { field: 'tags', op: 'includes', type: 'string[]', values: ['red'] }

/** By column: its type, and values that a filter may have for it. */
const COLUMNS = {
  name: ['string', ["o'b", '7', UUID]],
  key: ['uuid', [UUID]],
  count: ['integer', [7, 99_999_999_999, 2n ** 62n]],
  score: ['number', [4.3, 7]],
  open: ['boolean', [true]],
  seen: ['date', [new Date('2024-03-10T12:00:00Z')]],
  tags: ['string[]', ["o'b", 'a"\\']],
  teams: ['integer[]', [7, 99_999_999_999]]
}
const LEAVES = Object.entries(COLUMNS).flatMap(([field, [type, values]]) => {
  const comparisons = type === 'date' ? [] : type.endsWith('[]') ? ['includes', 'excludes'] : ['in', 'notIn']
  const bounds = ['integer', 'number', 'date'].includes(type) ? ['lt', 'gte'] : []
  return [
    ...['null', 'notNull'].map((op) => ({ field, type, op })),
    ...comparisons.flatMap((op) => [values, []].map((values) => ({ field, type, op, values }))),
    ...bounds.map((op) => ({ field, type, op, value: values[0] }))
  ]
})

t.test('PostgreSQL selects the rows that match', async (t) => {
  const db = await openPGlite()
  t.teardown(() => db.close())
  await db.exec(`
    CREATE TABLE things (
      id serial, name text, key uuid, count int4, score real, open boolean, seen timestamptz, tags text[], teams int4[]
    );
    INSERT INTO things VALUES
      (1, 'o''b', '${UUID}', 7, 4.3, true, '2024-03-10 12:00Z', ARRAY['a"\\', NULL], '{7}'),
      (2, 'O''B', gen_random_uuid(), 6, 4.2, false, '2024-03-10 11:59:59.999Z', '{x}', '{8, NULL}'),
      (3, '7.00 ', NULL, NULL, 'NaN', NULL, NULL, ARRAY['o''b '], '{}'),
      (4, upper('{${UUID}}'), NULL, 8, NULL, NULL, NULL, '{}', NULL),
      (5, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)`)
  // The oldest PGlite that is supported misreads a NULL in an array.
  const { rows } = await db.query('SELECT *, to_jsonb(teams) AS teams FROM things ORDER BY id')
  const groups = ['and', 'or'].map((op) => ({
    op,
    filters: [isNull('name'), { field: 'count', op: 'null', type: 'integer' }]
  }))
  for (const filter of each(t, [true, false, ...groups, ...LEAVES])) {
    const { text, values } = toSql(filter, { firstParameter: 2 })
    const selected = await db.query(`SELECT id FROM things WHERE id <> $1 AND ${text} ORDER BY id`, [0, ...values])
    const wanted = rows.filter((row) => matches(filter, row))
    t.same(
      selected.rows,
      wanted.map(({ id }) => ({ id }))
    )
  }
})

t.test('each value is a parameter, and each question mark a placeholder', async (t) => {
  for (const dialect of each(t, DIALECTS)) {
    const { text, values } = toSql({ op: 'or', filters: LEAVES }, { dialect })
    t.equal(text.match(dialect === 'postgres' ? /\$\d+|\?/g : /\?/g).length, values.length)
    t.notMatch(text, /o'+b|a0eebc99|99999999999|2024|\\/)
  }
})

t.test('names are quoted', async (t) => {
  for (const [field, options, text] of each(t, [
    ['authorId', undefined, '("authorId" IS NULL)'],
    ['authorId', { columns: { authorId: 'd.author_id' } }, '("d"."author_id" IS NULL)'],
    ['project/orgId', {}, '("project"."orgId" IS NULL)'],
    ['a.b~1c', {}, '("a.b/c" IS NULL)'],
    ['constructor', { columns: {} }, '("constructor" IS NULL)'],
    ['a"b`', {}, '("a""b`" IS NULL)'],
    ['a"b`', { dialect: 'mysql' }, '(`a"b``` <=> NULL)'],
    ['a"b`', { dialect: 'sqlite' }, '(`a"b``` IS NULL)']
  ])) {
    t.same(toSql(isNull(field), options), { text, values: [] })
  }
})

t.test('a function for a join table gets a placeholder, which it may use twice', async (t) => {
  const columns = { tags: (value) => `a = ${value} OR b = ${value}` }
  t.same(toSql(tagged, { columns }), { text: '((a = $1::text OR b = $2::text))', values: ['red', 'red'] })
  t.same(toSql({ ...tagged, op: 'excludes', values: ['7.0'] }, { columns, dialect: 'sqlite' }).values, [
    '7.0',
    '7.0',
    '7',
    '7'
  ])
})

t.test('Kysely compiles the same SQL', async (t) => {
  const db = new Kysely({ dialect: new PostgresDialect({}) })
  const filter = { op: 'and', filters: [...LEAVES, isNull('project/orgId')] }
  const { text, values } = toSql(filter, { columns: { tags: (value) => `tag = ${value}` } })
  for (const tags of [(value) => `tag = ${value}`, (value) => sql`tag = ${value}`]) {
    const compiled = db
      .deleteFrom('things')
      .where(toKysely(filter, { columns: { tags } }))
      .compile()
    t.same([compiled.sql, compiled.parameters], [`delete from "things" where ${text}`, values])
  }
})

t.test('a mistake is an error, not a wider condition', async (t) => {
  for (const adapter of [toSql, toKysely]) {
    for (const [filter, options, message] of each(t, [
      [undefined, {}, /await/],
      [Promise.resolve(false), {}, /await/],
      [true, 'mysql', /must be an object/],
      [true, { dialekt: 'mysql' }, /unknown key "dialekt"/],
      [true, { dialect: 'mariadb' }, /one of postgres, mysql, sqlite/],
      [true, { firstParameter: 0 }, /firstParameter/],
      [true, { firstParameter: '2' }, /firstParameter/],
      [true, { columns: new Map() }, /columns .* must be an object/],
      ...[undefined, 7, '', 'd.', 'why?', 'a\0'].map((id) => [
        isNull('id'),
        { columns: { id } },
        /column of id must be/
      ]),
      [isNull('id'), { columns: { id: (value) => `id = ${value}` } }, /not a list/],
      ...['true', undefined, sql`true`].map((result) => [
        tagged,
        { columns: { tags: () => result } },
        /uses its argument/
      ])
    ])) {
      t.throws(() => adapter(filter, options), { code: /CONFIG/, message })
    }
  }
})
