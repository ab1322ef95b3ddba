// Random rules, callers and rows: each adapter's list must hold the rows that the guard passes, on each database.
import { toDrizzle, toKysely, toSql } from 'fastify-gatehouse/filters'
import t from 'tap'
import { checkPromise, makeRows, TYPES } from '../filters/property.js'
import { DATABASES, insert } from './filters-sql/databases.js'
import { load } from './libraries/load.js'

t.setTimeout(120_000)
process.env.TZ = 'Asia/Kolkata'

const { eq, getTableColumns } = await load('drizzle-orm')
const RUNS = Number(process.env.RUNS ?? 150)
const FIELDS = Object.keys(TYPES).filter((field) => !field.includes('/'))

/** Drizzle's columns. Each gives its SQL type too. */
const COLUMNS = {
  postgres(core) {
    const loose = core.customType({ dataType: () => 'citext' })
    return {
      ...{ orgId: loose(), title: core.text(), objectId: core.char({ length: 24 }), ownerId: core.uuid() },
      ...{ authorId: core.integer(), bigId: core.bigint({ mode: 'bigint' }), score: core.real() },
      ...{ private: core.boolean(), publishedAt: core.timestamp(), status: core.pgEnum('status', TYPES.status)() },
      ...{ sharedWith: core.text().array(), readerIds: core.integer().array(), groupIds: core.uuid().array() }
    }
  },
  mysql: (core) => ({
    ...{ orgId: core.varchar({ length: 60 }), title: core.text(), objectId: core.text(), ownerId: core.text() },
    ...{ authorId: core.int(), bigId: core.bigint({ mode: 'bigint' }), score: core.double() },
    ...{ private: core.boolean(), publishedAt: core.datetime({ fsp: 3 }), status: core.mysqlEnum(TYPES.status) },
    ...{ sharedWith: core.json(), readerIds: core.json(), groupIds: core.json() }
  }),
  sqlite(core) {
    const loose = core.customType({ dataType: () => 'text COLLATE NOCASE' })
    return {
      ...{ orgId: loose(), title: core.text(), objectId: core.text(), ownerId: core.text() },
      ...{ authorId: core.integer(), bigId: core.numeric({ mode: 'bigint' }), score: core.real() },
      ...{ private: core.integer({ mode: 'boolean' }), publishedAt: core.text(), status: core.text() },
      ...{ sharedWith: core.text(), readerIds: core.text(), groupIds: core.text() }
    }
  }
}

function asParameter({ dialect }, value) {
  if (dialect === 'postgres') return value
  if (Array.isArray(value)) return JSON.stringify(value)
  if (typeof value === 'boolean') return Number(value)
  return dialect === 'sqlite' && value instanceof Date ? value.toISOString() : value
}

for (const [name, open] of Object.entries(DATABASES)) {
  await t.test(name, async (t) => {
    const db = await open(t, { safeIntegers: true })
    const { dialect, core } = db
    const docs = core.table('docs', { id: (core.integer ?? core.int)(), ...COLUMNS[dialect](core) })
    const project = core.table('project', { docId: (core.integer ?? core.int)(), orgId: core.text() })
    const quote = (name) => (dialect === 'mysql' ? `\`${name}\`` : `"${name}"`)
    if (dialect === 'postgres') await db.run("CREATE TYPE status AS ENUM ('draft', 'live', 'gone')")
    const made = makeRows(1, 60)
    for (const [name, table, fields, rows] of [
      ['docs', docs, ['id', ...FIELDS], made],
      [
        'project',
        project,
        ['docId', 'orgId'],
        made.flatMap(({ id, project }) => (project ? { docId: id, ...project } : []))
      ]
    ]) {
      await db.run(`DROP TABLE IF EXISTS ${name}`)
      await db.run(`CREATE TABLE ${name} (${fields.map((field) => `${quote(field)} ${table[field].getSQLType()}`)})`)
      await insert(
        db,
        name,
        rows.map((row) => fields.map((field) => asParameter(db, row[field])))
      )
    }
    const withProjects = (rows) => rows.map((row) => ({ ...row, project: made[Number(row.id) - 1].project }))
    const idsOf = (rows) => rows.map((row) => row.id)
    const rows = withProjects(await db.run('SELECT * FROM docs'))
    const columns = { orgId: 'docs.orgId' }

    await t.test('toSql', (t) => {
      async function select(filter) {
        const { text, values } = toSql(filter, { dialect, columns })
        return idsOf(
          await db.run(`SELECT id FROM docs LEFT JOIN project ON ${quote('docId')} = id WHERE ${text}`, values)
        )
      }
      return checkPromise(t, { rows, select, seed: 1, runs: RUNS })
    })

    await t.test('toKysely', (t) => {
      const query = db.kysely().selectFrom('docs').leftJoin('project', 'docId', 'id').select('id')
      const select = async (filter) => idsOf(await query.where(toKysely(filter, { dialect, columns })).execute())
      return checkPromise(t, { rows, select, seed: 2, runs: RUNS })
    })

    await t.test('toDrizzle', async (t) => {
      const drizzle = db.drizzle()
      const table = { ...getTableColumns(docs), 'project/orgId': project.orgId }
      async function select(filter) {
        const query = drizzle.select({ id: docs.id }).from(docs).leftJoin(project, eq(project.docId, docs.id))
        return idsOf(await query.where(toDrizzle(filter, table)))
      }
      return checkPromise(t, { rows: withProjects(await drizzle.select().from(docs)), select, seed: 3, runs: RUNS })
    })
  })
}
