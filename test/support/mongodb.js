// A real MongoDB server on a free loopback port, with its data in a temporary folder.
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { findFreePort, findProgram, startService } from './services.js'

const HOST = '127.0.0.1'

/** MongoDB, with no passwords. */
export async function startMongoDb() {
  const command = findMongod()
  const port = await findFreePort()
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-mongodb-'))
  return startService({
    url: `mongodb://${HOST}:${port}/gatehouse`,
    command,
    args: [
      '--bind_ip',
      HOST,
      '--port',
      `${port}`,
      '--dbpath',
      folder,
      '--nounixsocket',
      '--wiredTigerCacheSizeGB=0.25'
    ],
    folder,
    readyText: 'Waiting for connections',
    stopSignal: 'SIGTERM'
  })
}

function findMongod() {
  try {
    return findProgram('mongod')
  } catch {
    throw new Error(
      'These tests need mongod, which is not on the PATH. Debian has no package of it. ' +
        'Run `micromamba create -y -p DIR -c conda-forge mongodb`, and add DIR/bin to the end of the PATH'
    )
  }
}
