import { readFileSync } from 'node:fs'
import { transformSync } from 'esbuild'
import { codeBlocks } from '../package/docs.js'
import { clientSite } from '../support/client-site.js'
import { openPage } from './chromium.js'

const CLIENT = readFileSync(new URL(import.meta.resolve('fastify-gatehouse/client')))
const recipe = codeBlocks('docs/accounts/client.md').find((code) => code.includes('addPasskey'))
const PASSKEYS = transformSync(recipe.slice(recipe.indexOf('async function')), { loader: 'ts' }).code

/** Shows who is logged in, and has `auth` and the manual's two functions for passkeys. */
export const pageWith = (options) => `<!doctype html><h1>loading</h1>
  <script>${PASSKEYS}</script>
  <script type="module">
    import { createClient } from '/client.mjs'
    window.auth = createClient({ prefix: '/auth', ${options} })
    window.shown = []
    auth.subscribe(() => {
      shown.push(auth.user() === undefined ? 'unknown' : (auth.user()?.username ?? 'nobody'))
      document.querySelector('h1').textContent = shown.at(-1)
    })
    window.use = (body) => auth.fetch('/notes', { method: 'POST', body }).then((r) => r.status, (e) => e.code ?? e.name)
  </script>`

/** A `clientSite` that serves the client and its page at `/page`. */
export async function pageSite(t, browser, options) {
  const site = await clientSite(t, options)
  const html = pageWith(options.cookies ? '' : 'storage: localStorage')
  site.app.get('/client.mjs', (_request, reply) => reply.type('text/javascript').send(CLIENT))
  site.app.get('/page', (request, reply) =>
    reply.type('text/html').send(request.query.with ? pageWith(request.query.with) : html)
  )
  await site.app.ready()
  const context = (await openPage(t, browser)).context()
  async function openTab(name, path = '/page') {
    const tab = await context.newPage()
    await tab.goto(site.origin + path)
    if (name) await shows(tab, name)
    return tab
  }
  return { ...site, context, openTab }
}

export const shows = (tab, name) => tab.getByRole('heading', { name, exact: true }).waitFor()
export const logIn = (tab, body) => tab.evaluate((body) => auth.login(body), body)
