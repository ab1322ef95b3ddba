import openid from 'fastify-gatehouse/openid'
import { CLIENT, mockProvider } from './sign-in-provider.js'
import { totpApp } from './totp.js'

export const ORIGIN = 'https://app.example.com'

export const fragmentOf = (url) => Object.fromEntries(new URLSearchParams(new URL(url).hash.slice(1)))

/** `ticket`, the cause after `#error=`, or `done`. */
export function endOf(url) {
  const { ticket, error } = fragmentOf(url)
  return error?.replace('GATEHOUSE_', '') ?? (ticket === undefined ? 'done' : 'ticket')
}

/** Keeps cookies between requests to `inject`, which is a Fastify's or acts like it. */
export function browserOn(inject) {
  const jar = new Map()
  async function request(url, { headers, withCookies = true, via = inject, ...rest } = {}) {
    const cookie = withCookies ? [...jar].map((pair) => pair.join('=')).join('; ') : ''
    const response = await via({ url: url.replace(/^https?:\/\/[^/]+/, ''), headers: { cookie, ...headers }, ...rest })
    for (const line of [response.headers['set-cookie'] ?? []].flat()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)
      if (value === '') jar.delete(name)
      else jar.set(name, value)
    }
    return response
  }
  const go = async (url, options) => (await request(url, options)).headers.location
  return {
    jar,
    request,
    /** Gives the location that it is redirected to. */
    go,
    begin: (query = {}, name = 'acme') => go(`/auth/sign-in/${name}?${new URLSearchParams(query)}`),
    post: (path, body, options) => request(`/auth/${path}`, { method: 'POST', body, ...options }),
    exchange: (url, code, options) =>
      request('/auth/sign-in/exchange', { method: 'POST', body: { ticket: fragmentOf(url).ticket, code }, ...options })
  }
}

/**
 * A `totpApp` with the provider `acme`, where every identity is ada's. `options` are the openid plugin's, and
 * `acme` adds to that provider's.
 */
export async function signInApp(t, { provider = mockProvider(), acme, options, core, cookies, routes, ...rest } = {}) {
  const [events, found] = [[], []]
  const site = await totpApp(t, {
    core: { onEvent: (event) => events.push(event), ...core },
    routes: { prefix: '/auth', cookies, ...routes },
    ...rest
  })
  await site.app.register(openid, {
    prefix: '/auth',
    origin: ORIGIN,
    providers: { acme: { ...provider.options, ...acme }, other: { ...provider.options, ...CLIENT } },
    findUser(identity) {
      found.push(identity)
      return site.users.identify('1')
    },
    ...options
  })
  const newBrowser = () => browserOn((request) => site.app.inject(request))
  const browser = newBrowser()
  const eventsOf = (type) => events.filter((event) => event.type === type)
  const signIn = async (query, answer) => browser.go(provider.approve(await browser.begin(query), answer))
  return {
    ...site,
    provider,
    browser,
    newBrowser,
    events,
    eventsOf,
    found,
    /** Goes to the provider and back, and gives the URL at which that ends. */
    signIn,
    pair: async (query) => (await browser.exchange(await signIn(query))).json(),
    /** `going` ends in this error, and neither asks `findUser` nor starts a login. */
    async assertFails(t, going, cause) {
      const count = () => found.length + eventsOf('login.started').length
      const before = count()
      t.same([endOf(await going()), count() - before], [cause, 0], cause)
    }
  }
}
