// Runs the named benchmarks, or all of them, each in a fresh process: node bench/run.js [--quick] [name...]
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { canPin } from './support/cores.js'

const ALL = [
  'guards',
  'stores',
  'lease',
  'keys',
  'lists',
  'fields',
  'schemas',
  'schema-costs',
  'flood',
  'headers',
  'scaling',
  'memory',
  'passwords'
]
const { values, positionals } = parseArgs({ options: { quick: { type: 'boolean' } }, allowPositionals: true })
if (values.quick) process.env.STARTS = '1'
const names = positionals.length > 0 ? positionals : ALL
const unknown = names.find((name) => !ALL.includes(name))
if (unknown !== undefined) throw new Error(`There is no benchmark "${unknown}". Choose from: ${ALL.join(', ')}`)

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}. Ratios: median (quartiles).`)
if (!canPin) console.log('Without taskset and two cores, the client and the servers are not pinned. Expect more noise.')
for (const name of names) {
  const flags = name === 'scaling' || name === 'memory' ? ['--expose-gc'] : []
  const { status } = spawnSync(process.execPath, [...flags, fileURLToPath(new URL(`${name}.js`, import.meta.url))], {
    stdio: 'inherit'
  })
  if (status !== 0) process.exitCode = 1
}
console.log(`\nThat took ${Math.round(process.uptime())} s.`)
