import { matches } from 'fastify-gatehouse/filters'
import t from 'tap'
import { checkPromise, makeRows } from './property.js'

const inMemory = (rows) => ({
  rows,
  select: (filter) => rows.filter((row) => matches(filter, row)).map(({ id }) => id)
})

t.test('matches() gives the rows that allows() passes', async (t) => {
  await checkPromise(t, { ...inMemory(makeRows(1, 30)), seed: 1, runs: 400 })
})

t.test('also where fields are absent, or hold values of other types', async (t) => {
  const odd = [
    undefined,
    'abc',
    '7',
    7,
    1,
    7.5,
    2 ** 60,
    Number.NaN,
    'a\0b',
    ['7', {}],
    '["7"]',
    new Date(Number.NaN),
    {}
  ]
  const rows = makeRows(2, 30).map(({ id, ...row }) => {
    const fields = Object.entries(row).map(([key, value], index) => [
      key,
      (id + index) % 3 ? value : odd[(id * 5 + index) % odd.length]
    ])
    return { id, ...Object.fromEntries(fields) }
  })
  await checkPromise(t, { ...inMemory(rows), seed: 2, runs: 200 })
})
