// Starts an app with each entry that has an optional peer, loaded in each way, and prints what came of it.
import { createRequire } from 'node:module'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'

const require = createRequire(import.meta.url)
const none = async () => null
const origin = 'https://app.example.com'
const issuer = 'https://id.example.com'
const plain = { issuer, clientId: 'a', clientSecret: 'b', authorizationUrl: issuer, tokenUrl: issuer, profile: none }
const uses = {
  openid: [{ origin, providers: { plain }, findUser: none }, { url: '/sign-in/plain' }],
  passkeys: [
    { origin, name: 'App', credentials: { find: none, list: none, save: none, remove: none } },
    { method: 'POST', url: '/passkeys/login/options' }
  ]
}

async function start(plugin, options) {
  const app = Fastify()
  await app.register(gatehouse, { secret: 'a secret for tests, of 32 bytes or more' })
  await app.register(accounts, { users: { lookup: none, identify: none }, routes: { register: false } })
  if (plugin !== undefined) await app.register(plugin, options)
  return app.ready()
}

await start()
const report = { loadedUnasked: Object.keys(require.cache).filter((file) => /openid|webauthn|passkeys/.test(file)) }
for (const [name, [options, request]] of Object.entries(uses)) {
  report[name] = []
  for (const plugin of [await import(`fastify-gatehouse/${name}`), require(`fastify-gatehouse/${name}`)]) {
    const answering = start(plugin, options).then((app) => app.inject(request))
    const describe = ({ statusCode, headers }) => headers.location?.split('?')[0] ?? statusCode
    report[name].push(await answering.then(describe, ({ message }) => message))
  }
}
console.log(JSON.stringify(report))
