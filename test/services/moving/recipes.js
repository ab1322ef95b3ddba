// The code of the migration page, run as it stands there.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import ts from 'typescript'

const page = readFileSync('docs/start/migration.md', 'utf8')
const blocks = new Map(
  [...page.matchAll(/^```\w+\n(?:\/\/|#) ([\w.-]+)\n(.*?)^```$/gms)].map(([, name, code]) => [name, code])
)
const AsyncFunction = (async () => {}).constructor

export function recipe(name) {
  if (!blocks.has(name)) throw new Error(`The migration page has no block named ${name}`)
  return blocks.get(name)
}

/** `given` has a value for `app`, and for each name that the code declares. */
export function run(code, given) {
  const compilerOptions = { module: 'commonjs', target: 'es2023', esModuleInterop: true }
  const body = new AsyncFunction('require', 'exports', ...Object.keys(given), ts.transpile(code, compilerOptions))
  return body(createRequire(import.meta.url), {}, ...Object.values(given))
}
