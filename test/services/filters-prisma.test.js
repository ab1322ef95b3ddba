import { matches, toPrisma } from 'fastify-gatehouse/filters'
import t from 'tap'
import { checkPromise, makeRows, TYPES } from '../filters/property.js'
import { each } from '../support/each.js'
import { assertAgrees, ID, leavesOf, numberedId, OTHER_ID, TEXTS, thousand } from './filter-leaves.js'
import { PROVIDERS, startPrisma } from './prisma.js'
import { modelsFor, tablesFor } from './prisma-schema.js'

const SEED = 1
const BIG = 2n ** 53n + 1n
const NOON = new Date('2024-05-06T12:00:00.000Z')
const MIDNIGHT = new Date('2024-05-06T00:00:00.000Z')
const MOMENTS = [NOON, MIDNIGHT, new Date(+NOON + 1), new Date('2024-05-07'), new Date(0)]
const lists = { sharedWith: 'shares/who' }

t.setTimeout(300_000)

for (const provider of PROVIDERS) {
  t.test(provider, { timeout: 100_000 }, async (t) => {
    const connect = await startPrisma(t, provider, modelsFor(provider))
    const prisma = await connect()
    const run = (sql) => prisma.$executeRawUnsafe(provider === 'mysql' ? sql.replaceAll('"', '`') : sql)
    for (const sql of tablesFor(provider)) await run(sql)
    await prisma.project.createMany({
      data: ['ann', 'bob', null].map((orgId, index) => ({ id: index + 1, orgId, name: orgId ?? 'none' }))
    })

    /** One row for each value, and one with NULL. `literals` are in SQL, for what Prisma cannot write. */
    async function fill(field, values, literals = []) {
      await prisma.share.deleteMany()
      await prisma.doc.deleteMany()
      await prisma.doc.createMany({ data: [...values, undefined].map((value, id) => ({ id, [field]: value })) })
      for (const [index, sql] of literals.entries())
        await run(`INSERT INTO "Doc" (id, "${field}") VALUES (${100 + index}, ${sql})`)
      return prisma.doc.findMany({ include: { project: true, home: true } })
    }
    const selectWith =
      (options, client = prisma) =>
      async (filter) => {
        const rows = await client.doc.findMany({ where: toPrisma(filter, options), select: { id: true } })
        return rows.map(({ id }) => id)
      }
    const select = selectWith()
    const onPostgres = (...values) => (provider === 'postgresql' ? values : [])

    t.test('text, in all its spellings', async (t) => {
      const rows = await fill('text', TEXTS)
      const isCoarse = (leaf) =>
        leaf.op === 'notIn' && (leaf.values.length > 10 || leaf.values.some((text) => /[%_\\]/.test(text)))
      await assertAgrees(t, leavesOf('text', 'string', TEXTS), rows, select, (leaf, { text }) => {
        return (
          isCoarse(leaf) ||
          (leaf.op === 'notIn' &&
            /\s$/.test(text) &&
            leaf.values.some((value) => text.toLowerCase().startsWith(value.trim().toLowerCase())))
        )
      })
      const others = thousand((index) => `other ${index}`).slice(0, 10)
      const crowded = TEXTS.map((text) => ({ field: 'text', type: 'string', op: 'notIn', values: [text, ...others] }))
      await assertAgrees(t, crowded, rows, select, (_leaf, { text }) => /\s$|\.0$|.{24}/.test(text))
    })

    t.test('ids, booleans and enums', async (t) => {
      await assertAgrees(t, leavesOf('uuid', 'uuid', [ID, OTHER_ID]), await fill('uuid', [ID, OTHER_ID]), select)
      const notId = { field: 'uuid', type: 'uuid', op: 'notIn', values: [ID] }
      await assertAgrees(t, [notId], await fill('uuid', [ID.toUpperCase()]), select)
      await assertAgrees(t, leavesOf('flag', 'boolean', [true, false]), await fill('flag', [true, false]), select)
      const labels = leavesOf('state', 'string', ['draft', 'live']).filter(({ op }) => op !== 'notIn')
      await assertAgrees(t, labels, await fill('state', ['draft', 'live']), select)
    })

    t.test('integers, past 32 and 64 bits', async (t) => {
      const values = [7, 0, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31) - 1, BIG, 2n ** 63n]
      const informed = selectWith({ model: prisma.doc })
      const bigs = await fill('big', [...values.slice(0, -1), 6, BIG - 1n])
      for (const how of [select, informed]) await assertAgrees(t, leavesOf('big', 'integer', values), bigs, how)
      const ints = await fill('int', [...values.slice(0, 4), 6, -(2 ** 31)])
      await assertAgrees(t, leavesOf('int', 'integer', values), ints, informed)
      await assertAgrees(t, leavesOf('int', 'integer', values.slice(0, 3)), ints, select)
      const fractions = leavesOf('int', 'number', [7.5, -1.5, 7])
      await assertAgrees(t, fractions, ints, informed)
      const tooBig = select({ field: 'int', type: 'integer', op: 'in', values: [2 ** 31] })
      if (provider === 'postgresql') return t.rejects(tooBig, /out of range/, 'without the model')
      t.same(await tooBig, [])
      await assertAgrees(t, fractions, ints, select, () => true)
      if (provider !== 'sqlite') return
      await assertAgrees(t, leavesOf('int', 'integer', values), await fill('int', [], [2 ** 31]), informed, () => true)
    })

    t.test('floats and decimals', async (t) => {
      const values = [0.1, 0.3, 0.1 + 0.2, 9.99, 0, -0.1, 1]
      const floats = await fill('float', [...values, 1e300, -1e300], onPostgres("'NaN'", "'Infinity'"))
      await assertAgrees(t, leavesOf('float', 'number', values), floats, select)
      const close = ['0.1000000000000000000001', '0.9999999999999999999999']
      const prices = await fill('price', values, [...close, '1e20'])
      await assertAgrees(t, leavesOf('price', 'number', values), prices, select, (_leaf, { id }) => id >= 100)
    })

    t.test('moments and days', async (t) => {
      const bounds = [...MOMENTS, new Date(8.64e15), new Date(-8.64e15)]
      const odd = {
        postgresql: ["'2024-05-06 12:00:00.0005'", "'infinity'", "'-infinity'"],
        mysql: ["'2024-05-06 12:00:00.0005'"],
        sqlite: []
      }
      await assertAgrees(t, leavesOf('moment', 'date', bounds), await fill('moment', MOMENTS, odd[provider]), select)
      if (provider !== 'sqlite')
        await assertAgrees(t, leavesOf('day', 'date', bounds), await fill('day', MOMENTS), select)
    })

    t.test('a required field', async (t) => {
      const rows = await fill('hidden', [true, false])
      const labels = leavesOf('stage', 'string', ['draft', 'live']).filter(({ op }) => op !== 'notIn')
      const leaves = [
        ...leavesOf('hidden', 'boolean', [true, false]),
        ...leavesOf('title', 'string', ['title']),
        ...labels
      ]
      await assertAgrees(t, leaves, rows, selectWith({ required: ['hidden', 'title', 'stage'] }))
      await t.rejects(select(leaves[0]), /Argument `hidden` (must not be null|is missing)/, 'that is not listed')
    })

    t.test('a to-one relation, optional or not', async (t) => {
      for (const relation of ['project', 'home']) {
        const leaves = ['orgId', 'name'].flatMap((key) => leavesOf(`${relation}/${key}`, 'string', ['ann', 'bob']))
        await assertAgrees(
          t,
          leaves,
          await fill(`${relation}Id`, [1, 2, 3]),
          selectWith({ required: [`${relation}/name`] })
        )
      }
    })

    t.test('a list in a relation', async (t) => {
      const items = [[], ['ann'], ['ann '], ['bob', 'ann'], ['bob'], [null], [null, 'bob'], [ID.replace('a', 'A')]]
      await fill(
        'int',
        items.slice(1).map(() => 0)
      )
      const shares = items.flatMap((list, docId) => list.map((who) => ({ docId, who })))
      await prisma.share.createMany({ data: shares.map((share, serial) => ({ ...share, serial })) })
      const rows = items.map((sharedWith, id) => ({ id, sharedWith }))
      await assertAgrees(t, leavesOf('sharedWith', 'string[]', ['ann', 'bob', ID]), rows, selectWith({ lists }))
    })

    if (provider === 'postgresql') {
      t.test('scalar lists', async (t) => {
        for (const [field, type, [one, other], extra] of [
          ['texts', 'string[]', ['ann', ID], ID.toUpperCase()],
          ['ints', 'integer[]', [7, 8], 9],
          ['uuids', 'uuid[]', [ID, OTHER_ID], numberedId(1)]
        ]) {
          const rows = await fill(field, [[], [one], [other], [one, other], [extra]], ['NULL'])
          const asked = [one, other, ...(field === 'ints' ? [2 ** 31] : [])]
          await assertAgrees(t, leavesOf(field, type, asked), rows, selectWith({ model: prisma.doc }))
        }
      })
    }

    t.test('1,000 values, and a very long one', async (t) => {
      const roomy = provider === 'sqlite' ? await connect({ maxBindValues: 32_766 }) : prisma
      for (const [field, type, values, stored] of [
        ['int', 'integer', thousand(Number), [0, 999, 1000]],
        ['uuid', 'uuid', thousand(numberedId), [numberedId(999), ID]],
        ['text', 'string', thousand(numberedId), [numberedId(0), numberedId(999).toUpperCase(), ID]],
        ['text', 'string', thousand(String), ['0', '999', '999.0', '1000']],
        ['text', 'string', ['x'.repeat(100_000)], ['x']]
      ]) {
        const rows = await fill(field, stored)
        const leaves = ['in', 'notIn'].map((op) => ({ field, type, op, values }))
        await assertAgrees(t, leaves, rows, selectWith({}, roomy))
        if (provider === 'sqlite' && values.length > 1) await t.rejects(select(leaves[1]), /parameter limit/)
      }
      if (provider !== 'sqlite') return
      const excludes = {
        field: 'sharedWith',
        type: 'string[]',
        op: 'excludes',
        values: thousand((index) => `u${index}`)
      }
      await t.rejects(select({ ...excludes, field: 'home/orgId', type: 'string', op: 'notIn' }), /parameter limit/)
      await t.rejects(selectWith({ lists })(excludes), /parameter limit/, 'Prisma does not split the query')
    })

    t.test("a filter keeps its meaning among the app's own conditions", async (t) => {
      const is = (value) => ({ field: 'int', type: 'integer', op: 'in', values: [value] })
      for (const [filter, ids] of each(t, [
        [false, []],
        [true, [0, 1, 2]],
        [{ op: 'or', filters: [is(0), is(1)] }, [0, 1]]
      ])) {
        const where = toPrisma(filter)
        const later = ids.filter((id) => id > 0)
        for (const [combined, expected] of [
          [where, ids],
          [{ ...where, id: { gt: 0 }, OR: [{ id: 1 }, { id: 2 }], NOT: { id: 9 } }, later],
          [{ AND: [where, { id: { gt: 0 } }] }, later],
          [{ OR: [where, { id: 9 }] }, ids],
          [{ NOT: where }, [0, 1, 2].filter((id) => !ids.includes(id))]
        ]) {
          await fill('int', [0, 1, 2])
          await prisma.doc.delete({ where: { id: 3 } })
          const rows = await prisma.doc.findMany({ where: combined, orderBy: { id: 'asc' } })
          t.same(
            rows.map(({ id }) => id),
            expected
          )
          t.same(await prisma.doc.updateMany({ where: combined, data: { text: 'new' } }), { count: expected.length })
          t.same(await prisma.doc.deleteMany({ where: combined }), { count: expected.length })
        }
      }
    })

    t.test('the collations that the docs call exact, and those they warn of', async (t) => {
      const cases = {
        postgresql: [
          ['varchar(50)', true],
          ['char(50)', false]
        ],
        mysql: [
          ['utf8mb4_nopad_bin', true],
          ['utf8mb4_bin', false],
          ['utf8mb4_unicode_ci', false]
        ],
        sqlite: [
          ['BINARY', true],
          ['NOCASE', false],
          ['RTRIM', false]
        ]
      }[provider]
      const [isAnn, isNotAnn] = ['in', 'notIn'].map((op) => ({ field: 'text', type: 'string', op, values: ['ann'] }))
      for (const [name, isExact] of each(t, cases)) {
        await run('ALTER TABLE "Doc" DROP COLUMN "text"')
        await run(
          `ALTER TABLE "Doc" ADD COLUMN "text" ${provider === 'postgresql' ? name : `varchar(50) COLLATE ${name}`}`
        )
        const rows = await fill('text', ['ann', 'Ann', 'ann ', 'ánn', 'bob'])
        t.equal((await select(isAnn)).length === 1, isExact)
        await assertAgrees(t, [isNotAnn], rows, select, () => !isExact)
      }
    })

    t.test('a list holds the rows that the guard allows', async (t) => {
      const { 'project/orgId': _, ...own } = TYPES
      const columns = Object.keys(own).filter((field) => field in prisma.row.fields)
      for (const rareSpellings of [false, true]) {
        const made = makeRows(SEED, 60, { rareSpellings, nullItems: false })
        await prisma.row.deleteMany()
        await prisma.project.deleteMany({ where: { id: { gt: 100 } } })
        for (const { id, project, ...row } of made) {
          const data = { id, ...Object.fromEntries(columns.map((field) => [field, row[field] ?? undefined])) }
          const create = { id: id + 100, name: 'made', orgId: project?.orgId }
          await prisma.row.create({ data: { ...data, project: project ? { create } : undefined } })
        }
        const rows = await prisma.row.findMany({ include: { project: true } })
        const select = async (filter) => {
          const found = await prisma.row.findMany({
            where: toPrisma(filter, { model: prisma.row }),
            select: { id: true }
          })
          // Among rare spellings the query may lose a row, so only what it adds is a fault.
          return [...found, ...rows.filter((row) => rareSpellings && matches(filter, row))].map(({ id }) => id)
        }
        // A scalar list shuts out only the usual spellings.
        const fields = [...columns.filter((field) => !rareSpellings || field !== 'sharedWith'), 'project/orgId']
        await checkPromise(t, { rows, select, fields, seed: SEED, runs: 150 })
      }
    })

    t.test('a model that has no id', async (t) => {
      await fill('int', [])
      await prisma.share.create({ data: { serial: 1, docId: 0 } })
      for (const filter of [true, false]) {
        await t.rejects(prisma.share.count({ where: toPrisma(filter) }), /Unknown argument `id`/)
        t.equal(await prisma.share.count({ where: toPrisma(filter, { model: prisma.share }) }), Number(filter))
      }
    })
  })
}
