// Each leaf of a filter on each kind of column: SQL must select the rows that `matches` passes, as the driver gives them.
import { inspect } from 'node:util'
import { matches, toDrizzle, toSql } from 'fastify-gatehouse/filters'
import t from 'tap'
import { COLUMNS } from './filters-sql/columns.js'
import { DATABASES, insert, openPostgres } from './filters-sql/databases.js'
import { leavesOf } from './filters-sql/leaves.js'

t.setTimeout(120_000)

// node-postgres and mysql2 read a time without a zone as local, and Drizzle reads it as UTC.
process.env.TZ = 'Asia/Kolkata'

const idsOf = (rows) => rows.map((row) => Number(row.id))

/** The ways to ask: each reads all rows in its own way, and selects some. */
function askers(db, { drizzle, isDrizzleOnly, isReadOnly }) {
  const { dialect, core } = db
  const bySql = (name, run, select) => ({
    name,
    readAll: () => run('SELECT * FROM things'),
    select: (leaf) => select(run, toSql(leaf, { dialect }))
  })
  const select = (run, { text, values }) => run(`SELECT id FROM things WHERE ${text}`, values)
  // In an UPDATE, what MySQL would only warn of is an error.
  let turn = 0
  async function update(run, { text, values }) {
    await run(`UPDATE things SET turn = ${++turn} WHERE ${text}`, values)
    return run(`SELECT id FROM things WHERE turn = ${turn}`)
  }
  const plain = [bySql('toSql', db.run, select)]
  if (db.runPrepared) plain.push(bySql('a prepared UPDATE', db.runPrepared, isReadOnly ? select : update))
  const orm = db.drizzle()
  const drizzled = (drizzle?.(core) ?? []).map((value, index) => {
    const things = core.table('things', { id: core.text(), value })
    return {
      name: `toDrizzle ${index + 1}`,
      readAll: () => orm.select().from(things),
      select: (leaf) => orm.select({ id: things.id }).from(things).where(toDrizzle(leaf, things))
    }
  })
  return isDrizzleOnly ? drizzled : [...plain, ...drizzled]
}

async function createThings(db, sqlType, values) {
  await db.run('DROP TABLE IF EXISTS things')
  // SQLite's json_each has a column of this name too.
  await db.run(`CREATE TABLE things (id integer, turn integer, value ${sqlType})`)
  if (!/json|^text( CHAR.*)?$/.test(sqlType) || db.dialect !== 'mysql') await db.run('CREATE INDEX i ON things (value)')
  if (db.dialect === 'mysql') await db.run("SET sql_mode = ''")
  const rows = values.map((value, id) => [id, 0, value])
  await insert(db, 'things', rows)
  if (db.dialect === 'mysql') await db.run('SET sql_mode = DEFAULT')
}

async function findFaults(asker, leaves, isOdd) {
  const rows = await asker.readAll()
  const faults = []
  for (const leaf of leaves) {
    const describe = (what, value) => `${what}: ${inspect([leaf.op, leaf.values ?? leaf.value, value]).slice(0, 200)}`
    try {
      const selected = idsOf(await asker.select(leaf))
      for (const row of rows) {
        const [isSelected, passes] = [selected.includes(Number(row.id)), matches(leaf, row)]
        if (isSelected && !passes) faults.push(describe('wider', row.value))
        if (passes && !isSelected && !isOdd(row.id)) faults.push(describe('narrower', row.value))
      }
    } catch (error) {
      faults.push(describe('error', (error.cause ?? error).message))
    }
  }
  return faults.slice(0, 5)
}

for (const [name, open] of Object.entries(DATABASES)) {
  await t.test(name, async (t) => {
    const db = await open(t)
    for (const [sqlType, types, rows, more = {}] of COLUMNS[db.dialect]) {
      const usual = sqlType.includes('NOT NULL') ? rows : [null, ...rows]
      await createThings(db, sqlType, [...usual, ...(more.odd ?? [])])
      const isOdd = (id) => more.isAllOdd || id >= usual.length
      for (const asker of askers(db, more)) {
        for (const type of types) {
          const leaves = leavesOf(type, type === 'string' ? more.only : undefined)
          t.same(await findFaults(asker, leaves, isOdd), [], `${sqlType} as ${type}, by ${asker.name}`)
        }
      }
    }
  })
}

t.test('PostgreSQL lists no row too many in the hours when the clocks move', async (t) => {
  process.env.TZ = 'Europe/Berlin'
  const db = await openPostgres(t)
  const quarters = (start) => Array.from({ length: 17 }, (_, index) => new Date(Date.parse(start) + index * 900_000))
  const moments = [...quarters('2024-03-31T00:00Z'), ...quarters('2024-10-27T00:00Z')]
  const leaves = moments.flatMap((value) => ['lt', 'gte'].map((op) => ({ field: 'value', type: 'date', op, value })))
  for (const sqlType of ['timestamp', 'timestamptz']) {
    const texts = moments.map((moment) => moment.toISOString())
    await createThings(db, sqlType, texts)
    const isOdd = (id) => sqlType === 'timestamp' && texts[id].includes('T02')
    t.same(await findFaults(askers(db, {})[0], leaves, isOdd), [], sqlType)
  }
})
