import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { bearer, foreignToken, SECRET } from '../support/app.js'
import { each } from '../support/each.js'
import { namedBlocks, TOOLCHAINS } from './docs.js'
import { assertExampleRuns, example, withoutTopLevelAwait, withRequire } from './readme-example.js'
import { emptyProject } from './user-project.js'

const TOOLS = [
  ...['fastify@5', '@fastify/autoload@6', '@types/node@20', 'typescript@5.9', 'ts7@npm:typescript@7'],
  ...['jest@30', 'ts-jest@29', '@types/jest@30', 'vitest@4', 'vite@8'],
  ...['@nestjs/common@12', '@nestjs/core@12', '@nestjs/platform-fastify@12', 'reflect-metadata@0.2', 'rxjs@7']
].map((spec) => spec.split(/(?<=.)@(.*)/, 2))

const COMPILERS = { ts5: ['compile.cjs'], ts7: ['node_modules/ts7/bin/tsc', '--ignoreConfig'] }

const { 'package.json': nestManifest, ...recipes } = namedBlocks(TOOLCHAINS)
const usesOtherEntries =
  "import { hashPassword } from 'fastify-gatehouse/accounts'\nvoid hashPassword('a password')\n" +
  "import { toSql } from 'fastify-gatehouse/filters'\ntoSql(true)\n"
// Compiled with neither peer installed, so no public type may need theirs.
const usesPeerEntries = `import openid, { type OpenIdOptions } from 'fastify-gatehouse/openid'
import passkeys, { type PasskeysOptions } from 'fastify-gatehouse/passkeys'
import { checkStore } from 'fastify-gatehouse/testing'
import { createClient } from 'fastify-gatehouse/client'
export const origins = (a: OpenIdOptions, b: PasskeysOptions): string[] => [a.origin, b.origin]
export const functions: Function[] = [openid, passkeys, checkStore, createClient]
`
const PEERS = { openid: 'openid-client@6', passkeys: '@simplewebauthn/server@13' }

/** The README's example, the recipes of docs/integrations/toolchains.md and the files in project/, beside the package from `source`. */
async function setUp(t, source) {
  const project = emptyProject(t, { dependencies: Object.fromEntries(TOOLS), ...JSON.parse(nestManifest) })
  await project.install(source)
  cpSync(join(import.meta.dirname, 'project'), project.folder, { recursive: true })
  project.write({
    ...recipes,
    'example.mjs': example,
    'example.cjs': withoutTopLevelAwait(withRequire(example)),
    'example.mts': usesOtherEntries + example,
    'example.cts': usesOtherEntries + withoutTopLevelAwait(example),
    'entries.mts': usesPeerEntries,
    'entries.cts': usesPeerEntries
  })
  return project
}

export async function testToolchains(t, source) {
  const project = await setUp(t, source)
  const compile = (compiler, options, ...files) =>
    project.node(...COMPILERS[compiler], ...`--strict --target es2023 --types node ${options}`.split(' '), ...files)

  await t.test('plain JavaScript', async (t) => {
    for (const file of each(t, ['example.mjs', 'example.cjs'])) await assertExampleRuns(t, project, file)
    const [origin] = await project.start(t, 'server.cjs', 1)
    t.equal((await fetch(`${origin}/me`)).status, 401)
    const headers = bearer(await foreignToken({ sub: '7' }))
    t.same(await (await fetch(`${origin}/me`, { headers })).json(), { id: '7' })
    t.same(JSON.parse(await project.node('loading.mjs')), {
      differences: [],
      required: [401, 403, 200],
      imported: [401, 403, 200],
      autoloaded: [401, 403, 200]
    })
  })

  await t.test('TypeScript, with the package’s declarations checked', async (t) => {
    const setUps = [
      ['ts5', 'nodenext', '--module nodenext', ['example.mts', 'example.cts', 'augments.mts']],
      ['ts5', 'node16', '--module node16', ['example.cts', 'augments.ts', 'app.ts']],
      ['ts5', 'node10', '--module commonjs --esModuleInterop', ['example.cts', 'augments.ts', 'app.ts']],
      ['ts7', 'nodenext', '--module nodenext', ['example.mts', 'example.cts', 'augments.mts']],
      ['ts7', 'bundler', '--module preserve --skipLibCheck', ['example.mts', 'augments.ts', 'app.ts']]
    ]
    cpSync(join(project.folder, 'augments.ts'), join(project.folder, 'augments.mts'))
    for (const [compiler, name, options, files] of each(t, setUps)) {
      const out = `${compiler}-${name}`
      const entries = files.flatMap((file) => (file.startsWith('example') ? file.replace('example', 'entries') : []))
      t.equal(await compile(compiler, `${options} --outDir ${out}`, ...files, ...entries), '', out)
      for (const file of files.filter((file) => file.startsWith('example'))) {
        await assertExampleRuns(t, project, join(out, file.replace(/ts$/, 'js')))
      }
    }
  })

  await t.test('Jest', async (t) => {
    const report = JSON.parse(await project.node('node_modules/jest/bin/jest.js', '--json', '-i', '\\.test\\.ts$'))
    t.match(report, { numPassedTestSuites: 2, numFailedTests: 0, numPendingTests: 0 })
  })

  await t.test('Vitest', async (t) => {
    const report = JSON.parse(
      await project.node('node_modules/vitest/vitest.mjs', 'run', '--reporter=json', '.spec.ts')
    )
    t.match(report, { numPassedTests: 1, numFailedTests: 0 })
  })

  await t.test('NestJS', async (t) => {
    const options = '--module nodenext --skipLibCheck --experimentalDecorators --emitDecoratorMetadata --outDir nest'
    await compile('ts5', options, 'main.ts', 'refusals.ts')
    const { plain, filtered } = JSON.parse((await project.node('nest.cjs', SECRET)).trim().split('\n').at(-1))
    const allowed = { status: 200, body: { reader: '7' } }
    t.same(plain, [
      { status: 401, challenge: 'Bearer realm="api"', body: { statusCode: 401, message: 'A token is required' } },
      { status: 403, body: { statusCode: 403, message: 'You are not allowed to do this' } },
      allowed
    ])
    t.match(filtered, [
      { status: 401, challenge: 'Bearer realm="api"', body: { code: 'GATEHOUSE_TOKEN_MISSING' } },
      { status: 403, body: { code: 'GATEHOUSE_FORBIDDEN' } },
      allowed
    ])
  })

  await t.test('bundled by esbuild', async (t) => {
    const banner = {
      js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);"
    }
    for (const [entry, options] of each(t, [
      ['example.cts', { outfile: 'bundle.cjs' }],
      ['example.mts', { outfile: 'bundle.mjs', format: 'esm', banner }]
    ])) {
      const common = { absWorkingDir: project.folder, bundle: true, platform: 'node', external: ['@node-rs/*'] }
      const { warnings } = await build({ ...common, entryPoints: [entry], ...options })
      t.same(warnings, [])
      await assertExampleRuns(t, project, options.outfile)
    }
  })

  await t.test('the client, in a page that Vite bundles', async (t) => {
    const options = '--noEmit --strict --target es2022 --module preserve --lib es2022,dom --typeRoots none'
    t.equal(await project.node(...COMPILERS.ts7, ...options.split(' '), 'page/main.ts'), '', 'needs no types of Node')
    await project.node('node_modules/vite/bin/vite.js', 'build', 'page', '--sourcemap')
    const assets = join(project.folder, 'page/dist/assets')
    const read = (suffix) =>
      readdirSync(assets).flatMap((name) => (name.endsWith(suffix) ? readFileSync(join(assets, name)) : []))
    const sources = read('.map').flatMap((map) => JSON.parse(map).sources.map((path) => path.replace(/^(\.\.\/)+/, '')))
    t.same(sources, ['node_modules/fastify-gatehouse/dist/client.mjs', 'main.ts'])
    t.notMatch(read('.js').join(), /node:|\bprocess\b|\bBuffer\b|\brequire\b/)
    t.ok(gzipSync(readFileSync(join(project.folder, sources[0]))).length < 3000)
  })

  // Last, since all of the above must work without them.
  await t.test('the optional peers', async (t) => {
    for (const spec of each(t, Object.values(PEERS))) {
      t.notOk(existsSync(join(project.folder, 'node_modules', spec.replace(/@\d+$/, ''))), 'is not installed unasked')
    }
    const missing = JSON.parse(await project.node('entries.mjs'))
    for (const [entry, spec] of each(t, Object.entries(PEERS))) {
      t.match(missing[entry], Array(2).fill(`Run: npm install ${spec}`))
    }
    await project.install(...Object.values(PEERS))
    t.same(JSON.parse(await project.node('entries.mjs')), {
      loadedUnasked: [],
      openid: ['https://id.example.com/', 'https://id.example.com/'],
      passkeys: [200, 200]
    })
    const jest = ['node_modules/jest/bin/jest.js', '--json', '-i', '--testRegex', 'peers\\.ts$']
    t.match(JSON.parse(await project.node(...jest)), { numPassedTests: 1, numFailedTests: 0 }, 'under Jest')
  })
}
