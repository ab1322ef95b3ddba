// An answer of 100 rows with one field rule, beside the same route without it.
import { randomBytes } from 'node:crypto'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import { medianRate, printTable, race, ratio } from './support/rounds.js'

const BURST = 2000
const secret = randomBytes(32).toString('hex')
const { guard } = await Fastify().register(gatehouse, { secret })

const lines = []
for (const [caller, roles, hasSchema] of [
  ['sees the field in 1 row', [], false],
  ['sees the field in 1 row', [], true],
  ['sees it in all', ['manager'], false]
]) {
  const request = `GET /members HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${guard.sign({ sub: 42 }, { roles })}\r\n\r\n`
  const settings = { secret, hasSchema, module: './field-contenders.js' }
  const rates = await race(['plain', 'field rule'], settings, () => Array(BURST).fill(request))
  lines.push([caller, hasSchema ? 'yes' : 'no', medianRate(rates.plain), ratio(rates['field rule'], rates.plain)])
}
printTable('100 rows with a field rule', ['The caller', 'Response schema', 'Without, per CPU second', 'With'], lines)
