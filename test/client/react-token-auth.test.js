import { createAuthProvider } from 'react-token-auth'
import t from 'tap'
import { ADA, clientSite } from '../support/client-site.js'

t.test('react-token-auth logs in, refreshes and logs out, and the client takes over what it stored', async (t) => {
  const site = await clientSite(t)
  await site.app.ready()
  const post = (route, body) => fetch(`${site.origin}/auth/${route}`, { method: 'POST', body: JSON.stringify(body) })
  const auth = createAuthProvider({
    storage: site.storage,
    storageKey: 'session',
    getAccessToken: (session) => session.access_token,
    onUpdateToken: async ({ refresh_token }) => (await post('refresh', { refresh_token })).json()
  })
  const use = async () => (await auth.authFetch(`${site.origin}/notes`)).status

  auth.login(await (await post('login', ADA)).json())
  t.same([await use(), site.count('/auth/refresh')], [200, 0])
  site.expire()
  t.same([await use(), site.count('/auth/refresh')], [200, 1])

  const client = await site.open({ storageKey: 'session' })
  await client.ready
  t.equal(client.user().username, 'ada')

  t.equal((await post('logout', await auth.getSession())).status, 204)
  t.equal(await use(), 401)
  auth.logout()
  await client.reload()
  t.same([await auth.getSession(), client.user()], [null, null])
})
