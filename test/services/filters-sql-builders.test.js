// Whole statements by each adapter: joins, aliases, join tables, UPDATE and DELETE.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { toDrizzle, toKysely, toSql } from 'fastify-gatehouse/filters'
import { CamelCasePlugin, expressionBuilder, sql } from 'kysely'
import t from 'tap'
import { each } from '../support/each.js'
import { DATABASES, insert } from './filters-sql/databases.js'
import { UUID } from './filters-sql/leaves.js'
import { load } from './libraries/load.js'

t.setTimeout(120_000)

const orm = await load('drizzle-orm')

const LOOSE_TEXT = { postgres: 'citext', mysql: 'varchar(60)', sqlite: 'text COLLATE NOCASE' }
const MANY = Array.from({ length: 1500 }, (_, index) => index + 100)

const byAuthor = (...values) => ({ field: 'authorId', op: 'in', type: 'integer', values })
const inOrg = (op, ...values) => ({ field: 'project/orgId', op, type: 'string', values })
const shared = (op, ...values) => ({ field: 'sharedWith', op, type: 'string[]', values })
const teams = (op, ...values) => ({ field: 'teams', op, type: 'integer[]', values })
const either = (...filters) => ({ op: 'or', filters })

const ON_DOCUMENTS = [
  [true, [1, 2, 3, 4]],
  [false, []],
  [either(byAuthor(7), { field: 'authorId', op: 'null', type: 'integer' }), [1, 2, 4]],
  [byAuthor(...MANY, 8), [3]],
  [either(...MANY.map((id) => byAuthor(id)), byAuthor(8)), [3]]
]
const ON_OTHER_TABLES = [
  [inOrg('in', 'acme'), [1]],
  [inOrg('in', ...MANY.map(String), 'ACME'), [2]],
  [inOrg('notIn', ...MANY.map(String), 'acme'), [2]],
  [{ field: 'project/orgId', op: 'null', type: 'string' }, [3, 4]],
  [shared('includes', 'bob'), [1]],
  [shared('includes', 'Bob', 'eve'), [2]],
  [shared('includes', 'bob '), []],
  [shared('includes'), []],
  [shared('excludes'), [1, 2, 3, 4]],
  [shared('excludes', 'bob'), [2, 3, 4]],
  [shared('excludes', UUID), [1, 2, 4]],
  [{ field: 'sharedWith', op: 'null', type: 'string[]' }, []],
  [{ field: 'sharedWith', op: 'notNull', type: 'string[]' }, [1, 2, 3, 4]],
  [teams('includes', 5, 99_999_999_999, 2n ** 62n), [1]],
  [teams('excludes', 5, 99_999_999_999), [2, 3, 4]]
]

async function createTables(db) {
  const text = LOOSE_TEXT[db.dialect]
  for (const [table, columns, rows] of [
    [
      'documents',
      'id integer, author_id integer, project_id integer',
      [
        [1, 7, 1],
        [2, 7, 2],
        [3, 8, null],
        [4, null, null]
      ]
    ],
    [
      'projects',
      `id integer, org_id ${text}`,
      [
        [1, 'acme'],
        [2, 'ACME']
      ]
    ],
    [
      'shares',
      `document_id integer, user_id ${text}, team integer`,
      [
        [1, 'bob', 5],
        [2, 'Bob', 6],
        [2, null, null],
        [3, `{${UUID.toUpperCase()}}`, null]
      ]
    ]
  ]) {
    await db.run(`DROP TABLE IF EXISTS ${table}`)
    await db.run(`CREATE TABLE ${table} (${columns})`)
    await insert(db, table, rows)
  }
}

// The first uses its value twice. The second is NULL, not false, for a document with a null team.
const hasShare = (value) =>
  `EXISTS (SELECT 1 FROM shares WHERE document_id = d.id AND user_id = ${value} AND ${value} = user_id)`
const hasTeam = (value) => `${value} IN (SELECT team FROM shares WHERE document_id = d.id)`

/** Each statement has a condition of its own before the filter, which leaves document 2 out of a change. */
function bySql(db) {
  const { dialect, mark } = db
  const run = (start, filter, columns) => {
    const { text, values } = toSql(filter, { dialect, columns, firstParameter: 2 })
    return db.run(`${start} <> ${mark(1)} AND ${text}`, [start.startsWith('SELECT') ? 0 : 2, ...values])
  }
  const columns = { authorId: 'd.author_id', 'project/orgId': 'p.org_id', sharedWith: hasShare, teams: hasTeam }
  return {
    select: (filter) =>
      run('SELECT d.id FROM documents d LEFT JOIN projects p ON p.id = d.project_id WHERE d.id', filter, columns),
    update: (filter) => run('UPDATE documents SET project_id = 9 WHERE id', filter, { authorId: 'author_id' }),
    delete: (filter) => run('DELETE FROM documents WHERE id', filter, { authorId: 'documents.author_id' })
  }
}

function byKysely(db, columns) {
  const { dialect } = db
  const kysely = db.kysely([new CamelCasePlugin()])
  const other = (filter) => (eb) => eb.and([eb('id', '<>', 2), toKysely(filter, { dialect })])
  const joined = kysely.selectFrom('documents as d').leftJoin('projects as project', 'project.id', 'd.projectId')
  return {
    select: (filter) => joined.select('d.id').where(toKysely(filter, { dialect, columns })).execute(),
    update: (filter) => kysely.updateTable('documents').set({ projectId: 9 }).where(other(filter)).execute(),
    delete: (filter) => kysely.deleteFrom('documents').where(other(filter)).execute()
  }
}

function drizzleTables({ core }) {
  const integer = core.integer ?? core.int
  return {
    documents: core.table('documents', { id: integer(), authorId: integer(), projectId: integer() }),
    projects: core.table('projects', { id: integer(), orgId: core.text() }),
    shares: core.table('shares', { documentId: integer(), userId: core.text(), team: integer() })
  }
}

function byDrizzle(db) {
  const { and, eq, exists, ne } = orm
  const { documents, projects, shares } = drizzleTables(db)
  const drizzle = db.drizzle({ casing: 'snake_case' })
  const d = db.core.alias(documents, 'd')
  const ofDocument = eq(shares.documentId, d.id)
  const columns = {
    ...orm.getTableColumns(d),
    'project/orgId': projects.orgId,
    sharedWith: (value) =>
      exists(
        drizzle
          .select()
          .from(shares)
          .where(and(ofDocument, eq(shares.userId, value)))
      ),
    teams: (value) => orm.sql`${value} IN (SELECT team FROM ${shares} WHERE ${ofDocument})`
  }
  const other = (filter) => and(ne(documents.id, 2), toDrizzle(filter, documents))
  return {
    select: (filter) =>
      drizzle
        .select({ id: d.id })
        .from(d)
        .leftJoin(projects, eq(projects.id, d.projectId))
        .where(toDrizzle(filter, columns)),
    update: (filter) => drizzle.update(documents).set({ projectId: 9 }).where(other(filter)),
    delete: (filter) => drizzle.delete(documents).where(other(filter))
  }
}

const eb = expressionBuilder()
const ADAPTERS = {
  toSql: bySql,
  'toKysely, with text for a join table': (db) => byKysely(db, { sharedWith: hasShare, teams: hasTeam }),
  'toKysely, with expressions': (db) =>
    byKysely(db, {
      sharedWith: (value) =>
        eb.exists(
          eb.selectFrom('shares').select('team').whereRef('documentId', '=', 'd.id').where('userId', '=', value)
        ),
      teams: (value) => sql`${value} IN (SELECT team FROM shares WHERE document_id = d.id)`
    }),
  toDrizzle: byDrizzle
}

const idsOf = (rows) => rows.map((row) => Number(row.id)).sort()

for (const [name, open] of Object.entries(DATABASES)) {
  await t.test(name, async (t) => {
    const db = await open(t)
    for (const [name, adapt] of Object.entries(ADAPTERS)) {
      await t.test(name, async (t) => {
        const statements = adapt(db)
        await createTables(db)
        for (const [index, [filter, ids]] of [...ON_DOCUMENTS, ...ON_OTHER_TABLES].entries()) {
          t.same(idsOf(await statements.select(filter)), ids, `filter ${index}`)
        }
        for (const [filter, ids] of each(t, ON_DOCUMENTS.slice(0, 3))) {
          const changed = ids.filter((id) => id !== 2)
          await createTables(db)
          await statements.update(filter)
          t.same(idsOf(await db.run('SELECT id FROM documents WHERE project_id = 9')), changed)
          await statements.delete(filter)
          t.same(
            idsOf(await db.run('SELECT id FROM documents')),
            [1, 2, 3, 4].filter((id) => !changed.includes(id))
          )
        }
      })
    }

    await t.test("Drizzle's relational queries and subqueries", async (t) => {
      await createTables(db)
      const { documents } = drizzleTables(db)
      const drizzle = db.drizzle({ casing: 'snake_case', schema: { documents } })
      const inner = drizzle.select().from(documents).as('inner')
      for (const [filter, ids] of each(t, ON_DOCUMENTS.slice(0, 3))) {
        t.same(idsOf(await drizzle.query.documents.findMany({ where: toDrizzle(filter, documents) })), ids)
        t.same(idsOf(await drizzle.query.documents.findMany({ where: (columns) => toDrizzle(filter, columns) })), ids)
        t.same(
          idsOf(
            await drizzle
              .select()
              .from(inner)
              .where(toDrizzle(filter, { authorId: inner.authorId }))
          ),
          ids
        )
      }
    })

    await t.test('toDrizzle refuses what it cannot use', async (t) => {
      const { documents } = drizzleTables(db)
      const columns = orm.getTableColumns(documents)
      for (const [filter, table, message] of [
        [true, undefined, /needs a Drizzle table/],
        [true, { id: 'id' }, /needs a Drizzle table/],
        [Promise.resolve(true), documents, /await/],
        [inOrg('in', 'acme'), documents, /no column for the field project\/orgId/],
        [{ ...byAuthor(7), field: 'constructor' }, documents, /no column for the field constructor/],
        [byAuthor(7), { ...columns, authorId: 'author_id' }, /no column for the field authorId/],
        [byAuthor(7), { ...columns, authorId: (value) => value }, /not a list/],
        [teams('includes', 5), { ...columns, teams: () => orm.sql`true` }, /uses its argument/],
        [teams('includes', 5), { ...columns, teams: (_value) => orm.and() }, /uses its argument/]
      ]) {
        t.throws(() => toDrizzle(filter, table), { message }, `${message}`)
      }
    })
  })
}

t.test("toDrizzle's types fit Drizzle's own", async (t) => {
  const { status, stdout } = spawnSync('npx', ['tsc', '-p', join(import.meta.dirname, 'filters-sql')], {
    encoding: 'utf8'
  })
  t.same({ status, stdout }, { status: 0, stdout: '' })
})
