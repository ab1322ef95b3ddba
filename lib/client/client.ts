import { causeOf, clientError, readAnswer } from './answers.js'
import { browser, takeSignInOutcome, watchPage } from './browser.js'
import { createSession, type Login } from './session.js'
import { createLock, ignore, shared } from './turns.js'
import type { Client, ClientError, ClientOptions, ClientUser } from './types.js'

/** Their 401 is about what was sent, such as a password or a mailed link. */
const NEEDS_NO_LOGIN = /^((passkeys\/)?login|sign-in\/exchange|confirm(-email)?|reset-password)$/
const STARTS_A_LOGIN = /^((passkeys\/)?login|sign-in\/exchange|step-up|change-password|totp\/confirm)$/
/** A cookie ties these to the browser, also where the tokens are not in cookies. */
const NEEDS_COOKIES = /^(sign-in|link)\//

const NAMES_A_CAUSE = /GATEHOUSE_|error=/
const NEEDS_REFRESH = /TOKEN_|USER_MISSING|invalid_token/
const NEEDS_STEP_UP = /STEP_UP|insufficient_user/

/** For a request that is made within the lock, where all tabs may be waiting for it. */
const timeLimit = (): RequestInit => ({ signal: AbortSignal.timeout(20_000) })

const posting = (body: object): RequestInit => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body)
})

/** A client for the ready-made routes of the accounts plugin. It begins at once to find out who is logged in. */
export function createClient<User = ClientUser>(options: ClientOptions = {}): Client<User> {
  const { prefix = '', baseUrl, storageKey = 'gatehouse', onStepUp } = options
  const transport = (request: Request, init?: RequestInit): Promise<Response> => (options.fetch ?? fetch)(request, init)
  const storage = options.storage === 'cookies' ? undefined : options.storage
  const listeners = new Set<() => void>()
  // A browser never shows Set-Cookie, so this fills only in Node, whose `fetch` keeps no cookies.
  const cookies = new Map<string, string>()
  let steppingUp: Promise<unknown> | undefined
  let isAsking = false

  function resolve(path: string | URL): string {
    if (!baseUrl && !browser.location) throw clientError('Set baseUrl', 'GATEHOUSE_CONFIG')
    const base = new URL(baseUrl || '/', browser.location?.href).href.replace(/\/?$/, '/')
    return new URL(`${path}`.replace(/^\/(?!\/)/, './'), base).href
  }

  const urlOf = (route: string): string => resolve(`/${prefix}/${route}`.replace(/\/+/g, '/'))

  /** Sends a copy, so that the body is still there for a second try. */
  async function send(request: Request, init?: RequestInit, route = ''): Promise<Response> {
    const copy = request.clone()
    const { headers } = copy
    const token = storage && stored()?.access_token
    if (token) headers.set('authorization', `Bearer ${token}`)
    if (cookies.size) headers.set('cookie', [...cookies.values()].join('; '))
    const credentials = !storage || NEEDS_COOKIES.test(route) ? 'include' : copy.credentials
    // `init` comes again for what a Request does not keep, such as a framework's own options.
    const response = await transport(copy, { credentials, ...init, body: null, headers })
    for (const cookie of response.headers.getSetCookie?.() ?? []) {
      const [pair, name] = /^([^=]*)[^;]*/.exec(cookie) as unknown as [string, string]
      if (!response.redirected) cookies.set(name, pair)
    }
    return response
  }

  const { user, stored, isCurrent, load, refresh, begin, end } = createSession(
    storageKey,
    storage,
    (route, body) => send(new Request(urlOf(route), body && posting(body)), timeLimit()),
    () => {
      for (const listener of listeners) queueMicrotask(listener)
    }
  )
  const lock = createLock(storageKey)
  const reload = (): Promise<void> => lock(load)
  const sharedReload = shared(reload)
  const sharedRefresh = shared((used: Login | undefined) => lock(() => refresh(used)))
  const catchUp = (): Promise<void> => sharedReload().catch(ignore)
  const isInDoubt = (): boolean => user() === undefined || user()?.id !== stored()?.id

  async function fetchAsUser(request: Request, init: RequestInit | undefined, route: string): Promise<Response> {
    const needsLogin = !NEEDS_NO_LOGIN.test(route)
    const [shown, earlierStepUp, isPartOfStepUp] = [user(), steppingUp, isAsking]
    if (needsLogin && isInDoubt()) await catchUp()
    const { id } = shown ?? stored() ?? {}
    let used: Login | undefined

    async function attempt(): Promise<Response> {
      used = stored()
      if (needsLogin && used && used.id !== id) throw clientError('The user has changed', 'GATEHOUSE_USER_CHANGED')
      return STARTS_A_LOGIN.test(route)
        ? begin(() => send(request, { ...timeLimit(), ...init }, route), needsLogin)
        : send(request, init, route)
    }
    const ask = (): Promise<Response> => (STARTS_A_LOGIN.test(route) ? lock(attempt) : attempt())
    const isSameUser = (): boolean => !isInDoubt() && user()?.id === id

    let response = await ask()
    if (!needsLogin || !used) return response
    const cause = await causeOf(response)
    const needsRefresh = NEEDS_REFRESH.test(cause)
    if (needsRefresh || (response.status === 401 && !NAMES_A_CAUSE.test(cause))) {
      try {
        // Where the cause is unclear, `/me` shows whether it was the token.
        await (needsRefresh ? sharedRefresh(used) : sharedReload())
      } catch (error) {
        const outage = (error as ClientError).response
        if (outage && outage.status >= 429) return outage.clone()
        throw error
      }
      if (!isSameUser() || isCurrent(used)) return response
      response = await ask()
    }
    if (onStepUp && !isPartOfStepUp && NEEDS_STEP_UP.test(await causeOf(response)) && isSameUser()) {
      if (steppingUp === earlierStepUp) {
        isAsking = true
        steppingUp = (async () => onStepUp(response.clone()))().finally(() => {
          isAsking = false
        })
      }
      if ((await steppingUp) !== false && isSameUser()) return ask()
    }
    return response
  }

  const authFetch: Client['fetch'] = (input, init) =>
    new Promise((done, fail) => {
      const request = new Request(input instanceof Request ? input : resolve(input), init)
      const { url, headers, signal } = request
      const path = url.replace(/[?#].*/, '')
      const routes = urlOf('')
      // A token of the caller's own, such as an impersonation's, must not give way to the login's.
      if (!`${path}/`.startsWith(resolve('/')) || headers.has('authorization')) return done(transport(request))
      signal.throwIfAborted()
      // At once, also while it waits for a refresh or a step-up that others need.
      signal.onabort = () => fail(signal.reason)
      fetchAsUser(request, init, path.startsWith(routes) ? path.slice(routes.length) : '').then(done, fail)
    })

  async function post<Answer>(route: string, body?: object | null): Promise<Answer> {
    return (await readAnswer(await authFetch(urlOf(route), posting(body ?? {})))) as Answer
  }

  const outcome = takeSignInOutcome()
  let ticket = outcome?.get('ticket')

  async function login(body: object): Promise<void> {
    await (ticket && !('password' in body) ? post('sign-in/exchange', { ...body, ticket }) : post('login', body))
    ticket = null
  }

  async function start(): Promise<void> {
    const failure = outcome?.get('error')
    try {
      if (failure) throw clientError('The sign-in failed', failure)
      if (ticket) await login({})
    } finally {
      if (isInDoubt()) await sharedReload()
    }
  }

  watchPage(storageKey, catchUp, isInDoubt)
  const ready = start()
  ready.catch(ignore)

  return {
    user: user as Client<User>['user'],
    subscribe(listener) {
      listeners.add(listener)
      return () => listeners.delete(listener)
    },
    fetch: authFetch,
    post,
    login,
    logout: () => lock(end),
    reload,
    ready
  }
}
