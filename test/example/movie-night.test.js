import { once } from 'node:events'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { Validator } from '@seriousme/openapi-schema-validator'
import t from 'tap'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startMailServer } from './mail-server.js'
import { clientOf, DEMO_PASSWORD, logIn, makeDataFolder, PASSWORD, signUp, startMovieNight } from './movie-night.js'
import { testRules } from './rules.js'

// It starts the app several times, which takes long on a busy machine.
t.setTimeout(400_000)

const DATA_DIR = makeDataFolder()

t.test('with no configuration', async (t) => {
  const server = await startMovieNight(t, { DATA_DIR }, ['--demo'], { fromSource: true })
  t.match(server.output, `Movie Night is at ${server.site}`)
  t.match(server.output, `Demo logins: alice, bob, admin. Password: ${DEMO_PASSWORD}`)
  const [matrix] = /^METHOD .*?\n(?=\n)/ms.exec(server.output)
  t.equal(matrix, readFileSync(new URL('access-matrix.txt', import.meta.url), 'utf8'), 'who may call which route')
  t.equal(statSync(join(DATA_DIR, 'secret')).mode & 0o777, 0o600)
  t.strictSame(readdirSync(DATA_DIR).sort(), ['pglite', 'pglite.pid', 'secret'])

  await testRules(t, server)

  await t.test('the OpenAPI document is valid, and shows the guards', async (t) => {
    const document = await (await fetch(`${server.url}/docs/json`)).json()
    t.strictSame(await new Validator().validate(document), { valid: true })
    t.strictSame(document.paths['/api/watchlist'].get.security, [{ bearerAuth: [] }])
    t.match(document.paths['/api/users'].get.description, 'permission user:list')
    t.equal(document.paths['/api/auth/login'].post.security, undefined)
  })

  await t.test('a second process leaves the PGlite folder alone', async (t) => {
    await t.rejects(startMovieNight(t, { DATA_DIR }), /in use/)
    t.equal((await (await logIn(server, 'bob'))('GET', '/watchlist')).status, 200)
  })

  await t.test('data and logins outlive Ctrl-C, and a crash', async (t) => {
    const user = await signUp(server)
    await user('POST', '/houses', { name: 'Kept' })
    t.equal(await server.stop('SIGINT'), 0)
    t.strictSame(readdirSync(DATA_DIR).sort(), ['pglite', 'secret'])
    for (const signal of each(t, ['SIGKILL', 'SIGTERM'])) {
      const restarted = await startMovieNight(t, { DATA_DIR })
      t.match(await clientOf(restarted, user.token)('GET', '/houses/joined'), { body: [{ name: 'Kept' }] })
      await restarted.stop(signal)
    }
  })
})

t.test('with OMDb', async (t) => {
  const found = [
    { Title: 'Up', Year: '2009', imdbID: 'tt1049413', Type: 'movie', Poster: 'https://example.com/up.jpg' },
    { Title: 'Up Again', Year: 'N/A', imdbID: 'tt0000001', Type: 'movie', Poster: 'N/A' }
  ]
  const answers = {
    'up & away': [200, { Search: [...found, found[0]], Response: 'True' }],
    "up's": [200, { Search: found, Response: 'True' }],
    nothing: [200, { Response: 'False', Error: 'Movie not found!' }],
    a: [200, { Response: 'False', Error: 'Too many results.' }],
    refused: [401, { Response: 'False', Error: 'Invalid API key!' }],
    broken: [500, {}],
    odd: [200, { Search: [{ Title: 5 }] }]
  }
  const keys = new Set()
  const omdb = createServer((request, response) => {
    const query = new URL(request.url, 'http://127.0.0.1').searchParams
    keys.add(query.get('apikey'))
    const [status, body] = answers[query.get('s')] ?? []
    if (query.get('s') === 'slow') server.expireDeadlines()
    else response.writeHead(status ?? 200).end(JSON.stringify(body) ?? '<html>')
  })
  await once(omdb.listen(0, '127.0.0.1').unref(), 'listening')
  const OMDB_URL = `http://127.0.0.1:${omdb.address().port}/`
  const server = await startMovieNight(t, { DATA_DIR, OMDB_URL, OMDB_API_KEY: 'the-omdb-key' })
  const user = await logIn(server, 'alice')
  const search = (text) => user('GET', `/movies?search=${encodeURIComponent(text)}`)

  const { body: films } = await search('up & away')
  t.strictSame(films, [
    { imdbId: 'tt1049413', title: 'Up', year: 2009, poster: 'https://example.com/up.jpg' },
    { imdbId: 'tt0000001', title: 'Up Again', year: null, poster: null }
  ])
  t.strictSame((await search('up’s')).body, films, 'OMDb is asked with a straight apostrophe')
  for (const film of each(t, films)) t.match(await user('POST', '/watchlist', film), { status: 200, body: film })
  for (const text of each(t, ['nothing', 'a', ''])) t.strictSame(await search(text), { status: 200, body: [] })

  const outage = { status: 502, body: { message: 'The film search is not answering' } }
  for (const text of each(t, ['refused', 'broken', 'odd', 'html', 'slow'])) t.match(await search(text), outage, text)
  omdb.close().closeAllConnections()
  t.match(await search('down'), outage)
  t.strictSame([...keys], ['the-omdb-key'])
  t.notMatch(server.output, 'the-omdb-key')
})

t.test('once deployed', async (t) => {
  const { SMTP_URL, mails } = await startMailServer(t)

  const deployments = [
    [{}, []],
    [{ NODE_ENV: 'production' }, ['--demo']],
    [{ PUBLIC_URL: 'https://movies.example.com', SMTP_URL }, ['--demo']]
  ]
  for (const [env, flags] of each(t, deployments)) {
    const server = await startMovieNight(t, { DATA_DIR, ...env }, flags)
    t.notMatch(server.output, DEMO_PASSWORD)
    await t.rejects(logIn(server, 'admin'), /401/, 'the demo users in its database cannot log in')
    if (env.SMTP_URL) {
      const fields = { username: 'mailed', email: 'mailed@example.com', password: PASSWORD }
      t.equal((await clientOf(server)('POST', '/auth/register', fields)).status, 202)
      const [link] = /https:\S+/.exec((await eventually(() => mails[0])).text)
      t.match(link, 'https://movies.example.com/confirm?token=')
      await (await fetch(`${server.url}/confirm${new URL(link).search}`)).text()
      await server.stop()
      t.notMatch(server.output, 'token=', 'no link is printed or logged')
    }
    await server.stop()
  }
})

t.test('a bad setting stops the start, and is named', async (t) => {
  await t.rejects(
    startMovieNight(t, { DATA_DIR, PUBLIC_URL: 'movies.example.com' }),
    /PUBLIC_URL must be an absolute http/
  )
})
