import { existsSync, readdirSync } from 'node:fs'
import { runTogether } from '../support/together.js'

/** These need more than Node, and have commands of their own. */
const APART = ['services', 'browser', 'package']

// Also every folder that has no suite, so that a new one cannot be forgotten.
const others = readdirSync(new URL('..', import.meta.url), { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !APART.includes(entry.name))
  .map(({ name }) => name)
  .filter((name) => !existsSync(new URL(`${name}.js`, import.meta.url)))

await runTogether('.', 'guard', ...others)
