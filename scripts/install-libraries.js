// Installs test/services/libraries, unless that has been done for this lock file and this version of Node.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const FOLDER = 'test/services/libraries'
const STAMP = join(FOLDER, 'node_modules', '.installed')

const lock = createHash('sha256').update(readFileSync(join(FOLDER, 'package-lock.json')))
const wanted = `${lock.digest('hex')} ${process.versions.modules}`

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== wanted) {
  // With the headers that came with Node, node-gyp has nothing to download.
  const prefix = dirname(dirname(process.execPath))
  const headers = existsSync(join(prefix, 'include/node/node.h')) ? { npm_config_nodedir: prefix } : {}
  const npm = (...args) =>
    execFileSync('npm', args, { cwd: FOLDER, stdio: 'inherit', env: { ...headers, ...process.env } })
  // Prisma's install scripts fetch an engine that the tests do not use.
  npm('ci', '--ignore-scripts', '--no-audit', '--no-fund')
  npm('rebuild', 'better-sqlite3')
  writeFileSync(STAMP, wanted)
}
