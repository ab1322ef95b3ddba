import { once } from 'node:events'
import { connect } from 'node:net'
import t from 'tap'
import { outcome, quickApp } from '../../support/accounts.js'

t.test('a refresh whose client has gone by the time of its answer does not use the token up', async (t) => {
  let duringClaims
  const { app, logIn, post } = await quickApp(t, { core: { refreshGrace: 0 }, claims: () => duringClaims?.() ?? {} })
  const answered = new Promise((resolve) =>
    app.addHook('onSend', async ({ url }) => {
      if (url === '/auth/refresh') resolve()
    })
  )
  const pair = (await logIn()).json()
  await app.listen({ port: 0, host: '127.0.0.1' })
  const closed = once(app.server, 'connection').then(([socket]) => once(socket, 'close'))
  const client = connect(app.server.address().port, '127.0.0.1')
  duringClaims = () => {
    client.destroy()
    return closed.then(() => ({}))
  }
  client.write(`POST /auth/refresh HTTP/1.1\r\nhost: app\r\nauthorization: Bearer ${pair.refresh_token}\r\n\r\n`)
  await answered
  duringClaims = undefined
  t.equal(outcome(await post('refresh', pair)), '200')
})
