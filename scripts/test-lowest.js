// Runs the tests on the lowest supported Fastify and client libraries, in a copy of the checkout.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'

/** The manual's table is the one list of them, so what it states is what is tested. */
const manual = readFileSync('docs/integrations/toolchains.md', 'utf8')
function packagesFor(use) {
  const rows = manual.matchAll(new RegExp(`^\\| \`(\\S+)\`${use} +\\| ([\\d.]+) `, 'gm'))
  return Array.from(rows, ([, name, version]) => `${name}@${version}`)
}
const lowest = packagesFor('')
const fastify = `fastify@${JSON.parse(readFileSync('package.json', 'utf8')).peerDependencies.fastify.slice(1)}`
if (!lowest.includes(fastify))
  throw new Error(`docs/integrations/toolchains.md must name ${fastify}, as package.json does`)

const services = (...names) => ['--jobs=1', ...names.map((name) => `test/services/${name}.test.js`)]
// Not Movie Night, which is an app with versions of its own.
const LIBRARY = ['accounts', 'guard', 'schema', 'stores', 'tokens']
const ON_CLUSTERS = ['healing', 'lost-replies', 'redis-cluster']
const UNUSED_LIBRARIES = join('test', 'services', 'libraries', 'node_modules')
const RUNS = [
  [lowest, LIBRARY.map((name) => `test/suites/${name}.js`)],
  [lowest, services(...ON_CLUSTERS, 'logins', 'postgres-store', 'processes', 'redis-store')],
  [packagesFor(', for a cluster'), services(...ON_CLUSTERS)]
]

const copy = mkdtempSync(join(tmpdir(), 'gatehouse-lowest-'))
try {
  const filter = (path) => !['.git', '.cache'].includes(basename(path)) && path !== UNUSED_LIBRARIES
  cpSync('.', copy, { recursive: true, verbatimSymlinks: true, filter })
  const flags = ['--no-save', '--ignore-scripts', '--legacy-peer-deps', '--no-audit', '--no-fund', '--loglevel=error']
  for (const [packages, args] of RUNS) {
    console.log(`# ${packages.join(' ')}`)
    execFileSync('npm', ['install', ...flags, ...packages], { cwd: copy, stdio: 'inherit' })
    const { status } = spawnSync('npx', ['tap', ...args], { cwd: copy, stdio: 'inherit' })
    if (status !== 0) process.exitCode = 1
  }
} finally {
  rmSync(copy, { recursive: true, force: true })
}
