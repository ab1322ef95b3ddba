import { createHash } from 'node:crypto'
import { join } from 'node:path'
import t from 'tap'
import { bundleClient } from '../../scripts/bundle-client.js'

t.test('the build fails for a client that is too large, or that imports anything', async (t) => {
  const noise = createHash('shake256', { outputLength: 3000 }).digest('base64')
  const folder = t.testdir({
    client: {
      'large.ts': `export const noise = '${noise}'`,
      'node.ts': "export { join } from 'node:path'",
      'shared.ts': "export { one } from '../server.js'"
    },
    'server.ts': 'export const one = 1'
  })
  const bundle = (name) => bundleClient(join(folder, 'client', name))
  await t.rejects(bundle('large.ts'), /must stay under 3000/)
  await t.rejects(bundle('node.ts'), /Could not resolve "node:path"/)
  await t.rejects(bundle('shared.ts'), /must import nothing/)
})
