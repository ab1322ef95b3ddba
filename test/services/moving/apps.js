// A Python app and a Fastify app, on one SQLite file and one secret.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import Fastify from 'fastify'
import { hasRoles } from 'fastify-gatehouse'
import { MAIL, tokenIn } from '../../support/accounts.js'
import { SECRET } from '../../support/app.js'
import { findFreePort, startService } from '../../support/services.js'
import { recipe, run } from './recipes.js'

// Debian's modules are not on the path of any other Python.
const PYTHON = '/usr/bin/python3'
const RUN_SQL = `import json, sqlite3, sys
db = sqlite3.connect(sys.argv[1], isolation_level=None)
db.row_factory = sqlite3.Row
print(json.dumps([dict(row) for row in db.execute(sys.argv[2], json.loads(sys.argv[3]))]))`

const OUTSTANDING = 'token_blacklist_outstandingtoken'
const BLACKLISTED = 'token_blacklist_blacklistedtoken'

const LIBRARIES = {
  flask: {
    module: 'flask_jwt_extended',
    debianPackage: 'python3-python-flask-jwt-extended',
    table: 'users',
    findBlocked: 'SELECT 1 FROM blocklist WHERE jti IN (?, ?)',
    block: ['INSERT INTO blocklist VALUES (?)']
  },
  django: {
    module: 'rest_framework_simplejwt',
    debianPackage: 'python3-djangorestframework-simplejwt',
    table: 'auth_user',
    findBlocked: `SELECT 1 FROM ${BLACKLISTED} JOIN ${OUTSTANDING} o ON o.id = token_id WHERE jti IN (?, ?)`,
    block: [
      `INSERT OR IGNORE INTO ${OUTSTANDING} (jti, token, expires_at) VALUES (?, '', datetime('now', '+1 day'))`,
      `INSERT OR IGNORE INTO ${BLACKLISTED} (token_id, blacklisted_at)
        SELECT id, datetime() FROM ${OUTSTANDING} WHERE jti = ?`
    ]
  }
}

/** Gives its `url`, and `sql` for its database. The user ada has the password "first password". */
export async function startOldApp(t, library, mode) {
  const { module, debianPackage } = LIBRARIES[library]
  try {
    execFileSync(PYTHON, ['-c', `import ${module}`], { stdio: 'pipe' })
  } catch (cause) {
    throw new Error(`These tests need ${module} in ${PYTHON}. On Debian: apt-get install ${debianPackage}`, { cause })
  }
  const port = await findFreePort()
  const folder = mkdtempSync(join(tmpdir(), `gatehouse-${library}-`))
  writeFileSync(join(folder, 'patch.py'), recipe(`${library}_patch.py`))
  const service = await startService({
    url: `http://127.0.0.1:${port}`,
    command: PYTHON,
    args: [join(import.meta.dirname, `${library}_app.py`), `${port}`, SECRET, mode],
    folder,
    readyText: 'ready\n',
    stopSignal: 'SIGTERM'
  })
  t.teardown(service.close)
  const sql = (text, ...values) =>
    JSON.parse(execFileSync(PYTHON, ['-S', '-c', RUN_SQL, join(folder, 'shared.db'), text, JSON.stringify(values)]))
  return { url: service.url, sql, ...LIBRARIES[library] }
}

/** The app that these blocks of code make, on the old app's tables. `roles` are ada's, and may be changed. */
export async function startNewApp(t, { sql, table, findBlocked, block }, blocks) {
  const roles = ['admin']
  const find = (column) => async (value) => {
    const [row] = sql(`SELECT * FROM ${table} WHERE ${column} = ?`, value)
    return row ? { ...row, passwordHash: row.password, active: row.is_active, roles } : null
  }
  const users = {
    lookup: find('username'),
    identify: find('id'),
    lookupByEmail: find('email'),
    async update(id, { passwordHash, loginsEndedAt }) {
      const columns = 'password = coalesce(?, password), logins_ended_at = coalesce(?, logins_ended_at)'
      sql(`UPDATE ${table} SET ${columns} WHERE id = ?`, passwordHash, loginsEndedAt, id)
    }
  }
  const blocklist = {
    hasAny: async (jtis) => sql(findBlocked, ...jtis).length > 0,
    add: async (jti) => block.map((statement) => sql(statement, jti))
  }
  const outbox = []
  const mail = { ...MAIL, transport: { sendMail: async (message) => outbox.push(message) } }
  const app = Fastify({ forceCloseConnections: true })
  t.teardown(() => app.close())
  for (const code of blocks) await run(code, { app, secret: SECRET, users, blocklist, mail })
  app.post('/me', { config: { guard: true } }, async (request) => ({
    username: (await request.requireUser()).username
  }))
  app.post('/admin', { config: { guard: hasRoles('admin') } }, async () => ({}))
  return {
    app,
    roles,
    url: await app.listen({ host: '127.0.0.1', port: 0 }),
    async mailResetLink() {
      await app.accounts.sendResetEmail('ada@example.com')
      return tokenIn(outbox.pop())
    }
  }
}
