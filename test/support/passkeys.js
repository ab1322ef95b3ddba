import passkeys from 'fastify-gatehouse/passkeys'
import { NEW_PASSWORD, outcome, QUICK_HASH } from './accounts.js'
import { send } from './app.js'
import { newAuthenticator, ORIGIN } from './authenticator.js'
import { totpApp } from './totp.js'

/** A table of passkeys in memory. It awaits its `before(method)` and `after(method)`, if it has them, around each call. */
export function passkeysTable() {
  const table = { rows: new Map(), credentials: {} }
  const calls = {
    find: (id) => table.rows.get(id),
    list: (userId) => [...table.rows.values()].filter((row) => String(row.userId) === userId),
    save: (passkey) => table.rows.set(passkey.id, JSON.parse(JSON.stringify(passkey))).size,
    remove: (id) => table.rows.delete(id)
  }
  for (const [method, call] of Object.entries(calls)) {
    table.credentials[method] = async (argument) => {
      await table.before?.(method)
      const result = structuredClone(call(argument))
      await table.after?.(method)
      return result
    }
  }
  return table
}

/** Runs `work` at the next call of `method`, where `when` is `before` or `after`. */
export function atNext(table, when, method, work) {
  table[when] = (called) => {
    if (called !== method) return
    table[when] = undefined
    return work()
  }
}

/** Resolves once someone tries ada's lock in a `hookedStore` for the second time. */
export function untilLockIsAwaited(store) {
  let tries = 0
  return new Promise((resolve) => {
    store.before = (_, [key]) => key === 'v1:lock:local:1' && ++tries === 2 && resolve()
  })
}

/** A `totpApp` with passkeys, and with the second user `bob`. */
export async function passkeysApp(t, { core, ...options } = {}) {
  const [events, table] = [[], passkeysTable()]
  const site = await totpApp(t, { core: { onEvent: (event) => events.push(event), ...core }, ...options })
  await site.app.register(passkeys, { prefix: '/auth', origin: ORIGIN, name: 'My App', credentials: table.credentials })
  site.rows.push({ id: 2, username: 'bob', email: 'bob@example.com', passwordHash: QUICK_HASH })
  const { post } = site
  const tokenOf = async (name) => (await site.logIn(name)).json().access_token
  const attest = async (token, device, changes) =>
    device.create((await post('passkeys/options', undefined, { token })).json(), changes)
  const assert = async (device, changes) => device.get((await post('passkeys/login/options')).json(), changes)
  return {
    ...site,
    table,
    tokenOf,
    attest,
    assert,
    eventsOf: (type) => events.filter((event) => event.type === type),
    /** Adds a passkey, by default for ada, and gives its authenticator. */
    async add(device = newAuthenticator(), given = undefined) {
      const token = given ?? (await tokenOf('ada'))
      const response = await post('passkeys', await attest(token, device), { token })
      if (response.statusCode !== 201) throw new Error(response.body)
      return device
    },
    useKey: async (device, changes, more) => post('passkeys/login', await assert(device, changes), more),
    remove: async (id, token) =>
      outcome(await send(site.app, { method: 'DELETE', url: `/auth/passkeys/${id}`, token })),
    reset: async (token) => outcome(await post('reset-password', { token, password: NEW_PASSWORD }))
  }
}
