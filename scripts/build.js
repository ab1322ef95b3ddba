// Builds dist/: lib/ once, as CommonJS, under thin ES module entries. Rules and errors are known by identity, so
// `import` and `require` must reach the same copy of the code. Only the client's entry is a bundle, for browsers.
//   --quick        for tests: compiles only what has changed, and neither checks types nor writes declarations
//   --source-maps  for coverage
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, posix, relative, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { bundleClient } from './bundle-client.js'

const require = createRequire(import.meta.url)
const ts = require('typescript')

const { values: flags } = parseArgs({ options: { quick: { type: 'boolean' }, 'source-maps': { type: 'boolean' } } })

/** What TypeScript writes for a module that has nothing to run. */
const ONLY_TYPES = /"__esModule", \{ value: true \}\);\s*\/\/# sourceMappingURL/

const filesIn = (folder, pattern) =>
  (existsSync(folder) ? readdirSync(folder, { recursive: true }) : [])
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name))

function write(file, text) {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, text)
}

/** So that a removed file cannot linger. A quick build leaves the declarations, which editors are reading. */
function clean() {
  const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? Infinity
  const isStale = (output) =>
    flags['source-maps'] ||
    changedAt(output) <=
      Math.max(changedAt(relative('dist', output).replace(/js$/, 'ts')), changedAt('scripts/build.js'))
  for (const path of flags.quick ? filesIn('dist', /\.js$/).filter(isStale) : ['dist']) {
    rmSync(path, { recursive: true, force: true })
  }
}

/** CommonJS has no `import.meta`. A bundle in ES module format has no `__filename` either, and is itself the program. */
function replaceImportMetaUrl(context) {
  const url = "require('node:url').pathToFileURL(typeof __filename === 'string' ? __filename : process.argv[1]).href"
  const visit = (node) =>
    ts.isPropertyAccessExpression(node) && ts.isMetaProperty(node.expression) && node.name.text === 'url'
      ? ts.factory.createIdentifier(url)
      : ts.visitEachChild(node, visit, context)
  return (file) => (file.text.includes('import.meta') ? visit(file) : file)
}

function writeCommonJs() {
  write('dist/package.json', '{ "type": "commonjs" }\n')
  const { target } = JSON.parse(readFileSync('tsconfig.json', 'utf8')).compilerOptions
  for (const source of [...filesIn('lib', /\.ts$/), ...filesIn('types', /(?<!\.test-d|^expect)\.ts$/)]) {
    const output = join('dist', source.replace(/\.ts$/, '.js'))
    if (existsSync(output)) continue
    const { outputText, diagnostics } = ts.transpileModule(readFileSync(source, 'utf8'), {
      fileName: source,
      reportDiagnostics: true,
      transformers: { before: [replaceImportMetaUrl] },
      compilerOptions: {
        target,
        module: 'CommonJS',
        esModuleInterop: true,
        ...(flags['source-maps'] && { inlineSourceMap: true, sourceRoot: relative(dirname(output), dirname(source)) })
      }
    })
    for (const { messageText } of diagnostics) {
      throw new Error(`${source}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`)
    }
    // A file of types alone is never loaded, and coverage would count each of its lines as missed.
    const isUnused = source.startsWith('lib') && ONLY_TYPES.test(outputText)
    if (!(flags['source-maps'] && isUnused)) write(output, outputText)
  }
}

function writeDeclarations() {
  const tsc = [require.resolve('typescript/bin/tsc'), '-p', 'tsconfig.build.json']
  const { status } = spawnSync(process.execPath, tsc, { stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)

  // typebox is an ES module only, whose types `node16` lets CommonJS import only with this attribute.
  const attribute = "{ 'resolution-mode': 'import' }"
  for (const file of filesIn('dist', /\.d\.ts$/)) {
    const text = readFileSync(file, 'utf8')
      .replace(/^(?:import|export) type .* from 'typebox'/gm, `$& with ${attribute}`)
      .replaceAll('import("typebox")', `import("typebox", { with: ${attribute} })`)
    write(file, text)
  }
}

/** The names are read from the built module, so an entry cannot fall behind it. */
function writeEsmEntry({ import: esm, default: commonJs }) {
  const built = require(resolve(commonJs.default))
  const names = Object.keys(built).filter((name) => name !== 'default')
  const from = `from './${posix.relative(posix.dirname(esm.default), commonJs.default)}'\n`
  // To an ES module, the default export of CommonJS is all of `module.exports`. So the plugin is taken by its name.
  const plugin = names.find((name) => built[name] === built.default)
  const asDefault = plugin === undefined ? '' : `export { ${plugin} as default } ${from}`
  write(esm.default, `export { ${names.join(', ')} } ${from}${asDefault}`)
  write(esm.types, `export * ${from}${asDefault}`)
}

clean()
if (!flags.quick) writeDeclarations()
writeCommonJs()
for (const entry of Object.values(require('../package.json').exports)) if (entry.import) writeEsmEntry(entry)
write('dist/client.mjs', await bundleClient('lib/client/index.ts'))
