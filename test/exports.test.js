import { execFileSync } from 'node:child_process'
import { createRequire } from 'node:module'
import * as main from 'fastify-gatehouse'
import * as accounts from 'fastify-gatehouse/accounts'
import * as client from 'fastify-gatehouse/client'
import * as filters from 'fastify-gatehouse/filters'
import * as openid from 'fastify-gatehouse/openid'
import * as passkeys from 'fastify-gatehouse/passkeys'
import * as testing from 'fastify-gatehouse/testing'
import t from 'tap'

t.test('the public names', async (t) => {
  const rules =
    'allOf anyOf callback defineRule hasAnyRole hasAnyScope hasClaims hasPermissions inTenant resource template hasRoles hasScopes includesValue inPerson isFresh stepUp matchValue noneOf'
  const rest =
    'default gatehouse schemas evaluate s ajvKeywords GatehouseError SchemaError memoryStore redisStore postgresStore optionsFromEnv formatRoutes'
  t.same(Object.keys(main), `${rules} ${rest}`.split(' ').sort())
  t.same(Object.keys(accounts), ['accounts', 'default', 'hashPassword', 'needsRehash', 'verifyPassword'])
  t.same(Object.keys(client), ['createClient'])
  t.same(Object.keys(testing), ['checkStore'])
  t.same(Object.keys(openid), ['default', 'openid'])
  t.same(Object.keys(passkeys), ['default', 'passkeys'])
  t.same(Object.keys(filters), ['matches', 'toDrizzle', 'toKysely', 'toMongo', 'toPrisma', 'toSql'])
})

t.test('require() and import give the same module', async (t) => {
  const require = createRequire(import.meta.url)
  t.equal(require('fastify-gatehouse').gatehouse, main.default)
  t.equal(require('fastify-gatehouse/accounts').accounts, accounts.default)
  t.equal(require('fastify-gatehouse/testing').checkStore, testing.checkStore)
})

t.test('the main entry loads no native module, and holds no process open', async (t) => {
  const script = `require('fastify')().register(require('fastify-gatehouse'), { secret: 'x'.repeat(32) })
    .then(({ guard }) => guard.issue({ sub: 1 })).then((pair) => console.log(pair.token_type))`
  t.equal(
    execFileSync(process.execPath, ['--no-addons', '-e', script], { env: {}, encoding: 'utf8', timeout: 60_000 }),
    'Bearer\n'
  )
})
