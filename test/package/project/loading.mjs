// Loads the package in each way, mixes them, and prints what came of it.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import autoload from '@fastify/autoload'
import Fastify from 'fastify'
import { hasRoles } from 'fastify-gatehouse'

const require = createRequire(import.meta.url)
const secret = 'a secret for tests, of 32 bytes or more'
const users = { lookup: async () => null, identify: async () => null }

const differences = []
for (const path of ['', '/accounts', '/filters', '/openid', '/passkeys', '/testing']) {
  const entry = `fastify-gatehouse${path}`
  const [imported, required] = [await import(entry), require(entry)]
  const names = new Set([...Object.keys(imported), ...Object.keys(required)])
  differences.push(...[...names].filter((name) => imported[name] !== required[name]))
}

async function statusesWith(...plugins) {
  const app = Fastify()
  for (const [plugin, options] of plugins) await app.register(plugin, options)
  app.get('/', { config: { guard: [hasRoles('a'), require('fastify-gatehouse').hasRoles('b')] } }, async () => 'ok')
  const bearer = (...roles) => ({ authorization: `Bearer ${app.guard.sign({}, { roles })}` })
  const answers = await Promise.all(
    [{}, bearer('a'), bearer('a', 'b')].map((headers) => app.inject({ url: '/', headers }))
  )
  return answers.map(({ statusCode }) => statusCode)
}

console.log(
  JSON.stringify({
    differences,
    required: await statusesWith(
      [require('fastify-gatehouse'), { secret }],
      [require('fastify-gatehouse/accounts'), { users }]
    ),
    imported: await statusesWith(
      [import('fastify-gatehouse'), { secret }],
      [import('fastify-gatehouse/accounts'), { users }]
    ),
    autoloaded: await statusesWith([autoload, { dir: join(import.meta.dirname, 'plugins'), options: { secret } }])
  })
)
