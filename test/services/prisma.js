// A generated Prisma client for each provider. Its tables are made with SQL, so that Prisma needs no schema engine.
import { execFile } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { startMariaDb } from '../support/mariadb.js'
import { startPostgres } from '../support/services.js'
import { load } from './libraries/load.js'

const MODULES = fileURLToPath(new URL('libraries/node_modules', import.meta.url))

export const PROVIDERS = ['postgresql', 'mysql', 'sqlite']

/** The folder of a client for these models. It lies beside Prisma's packages, which it imports. */
async function generateClient(t, provider, models) {
  mkdirSync(join(MODULES, '.cache'), { recursive: true })
  const folder = mkdtempSync(join(MODULES, '.cache', 'prisma-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  const generator = 'generator client {\nprovider = "prisma-client-js"\noutput = "client"\n}'
  writeFileSync(join(folder, 'schema.prisma'), `${generator}\ndatasource db {\nprovider = "${provider}"\n}\n${models}`)
  // No telemetry, and no download: `generate` never runs the engine that is named here.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath }
  await promisify(execFile)(process.execPath, [join(MODULES, 'prisma/build/index.js'), 'generate'], {
    cwd: folder,
    env
  })
  return join(folder, 'client')
}

/** A function that connects a client of these models to one new database. */
export async function startPrisma(t, provider, models) {
  const start = { postgresql: startPostgres, mysql: startMariaDb }[provider]
  const [folder, server] = await Promise.all([generateClient(t, provider, models), start?.()])
  const { PrismaClient } = createRequire(import.meta.url)(folder)
  const clients = []
  t.teardown(async () => {
    for (const client of clients) await client.$disconnect()
    await server?.close()
  })
  return async (options) => {
    const adapter = await adapterFor(provider, server?.url ?? `file:${join(folder, 'test.db')}`, options)
    clients.push(new PrismaClient({ adapter, errorFormat: 'minimal' }))
    return clients.at(-1)
  }
}

async function adapterFor(provider, url, { maxBindValues } = {}) {
  if (provider === 'postgresql') return new (await load('@prisma/adapter-pg')).PrismaPg({ connectionString: url })
  if (provider === 'mysql') return new (await load('@prisma/adapter-mariadb')).PrismaMariaDb(url)
  const { PrismaBetterSqlite3 } = await load('@prisma/adapter-better-sqlite3')
  // As in docs/integrations/prisma-and-mongodb.md.
  class RoomySqlite extends PrismaBetterSqlite3 {
    async connect() {
      const getConnectionInfo = () => ({ maxBindValues, supportsRelationJoins: false })
      return Object.assign(await super.connect(), { getConnectionInfo })
    }
  }
  return new (maxBindValues === undefined ? PrismaBetterSqlite3 : RoomySqlite)({ url })
}
