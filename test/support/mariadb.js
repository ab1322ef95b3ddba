// A real MariaDB server on a free loopback port, with its data in a temporary folder.
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { findFreePort, findProgram, startService } from './services.js'

const HOST = '127.0.0.1'
const DATABASE = 'gatehouse'

/** MariaDB, with an empty database and a superuser `root` who has no password. */
export async function startMariaDb() {
  const command = findProgram('mariadbd', 'mariadb-server', ['/usr/sbin'])
  const install = findProgram('mariadb-install-db', 'mariadb-server')
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-mariadb-'))
  const settings = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    '--innodb-log-file-size=8M',
    '--innodb-flush-log-at-trx-commit=0',
    // MariaDB runs as root only when it is told to.
    ...(process.getuid() === 0 ? ['--user=root'] : [])
  ]
  const firstStatements = join(folder, 'start.sql')
  try {
    writeFileSync(firstStatements, `CREATE DATABASE IF NOT EXISTS ${DATABASE} CHARACTER SET utf8mb4;\n`)
    await promisify(execFile)(install, [...settings, '--auth-root-authentication-method=normal', '--skip-test-db'])
  } catch (error) {
    rmSync(folder, { recursive: true, force: true })
    throw error
  }
  const port = await findFreePort()
  const address = [`--bind-address=${HOST}`, `--port=${port}`, `--socket=${join(folder, 'socket')}`]
  return startService({
    url: `mysql://root@${HOST}:${port}/${DATABASE}`,
    command,
    args: [...settings, ...address, `--init-file=${firstStatements}`],
    folder,
    readyText: 'ready for connections',
    stopSignal: 'SIGTERM'
  })
}
