import { causeOf, clientError, readAnswer } from './answers.js'
import { takeSignInOutcome, watchPage } from './browser.js'
import { createSender, isUnderBase, posting, resolveUrl, routeOf, timeLimit, urlOfRoute } from './server.js'
import { createSession, type Login } from './session.js'
import { createLock, ignore, shared } from './turns.js'
import type { Client, ClientError, ClientOptions, ClientUser } from './types.js'

/** Their 401 is about what was sent, such as a password or a mailed link. */
const NEEDS_NO_LOGIN = /^((passkeys\/)?login|sign-in\/exchange|confirm(-email)?|reset-password)$/
const STARTS_A_LOGIN = /^((passkeys\/)?login|sign-in\/exchange|step-up|change-password|totp\/confirm)$/

const NAMES_A_CAUSE = /GATEHOUSE_|error=/
const NEEDS_REFRESH = /TOKEN_|USER_MISSING|invalid_token/
const NEEDS_STEP_UP = /STEP_UP|insufficient_user/

/** A client for the ready-made routes of the accounts plugin. It begins at once to find out who is logged in. */
export function createClient<User = ClientUser>(options: ClientOptions = {}): Client<User> {
  const { storageKey = 'gatehouse', onStepUp } = options
  const storage = options.storage === 'cookies' ? undefined : options.storage
  const listeners = new Set<() => void>()
  const send = createSender(options, storage && (() => stored()?.access_token))
  const { user, stored, isCurrent, load, refresh, begin, end } = createSession(
    storageKey,
    storage,
    (route, body) => send(new Request(urlOfRoute(options, route), body && posting(body)), timeLimit()),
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
  let steppingUp: Promise<unknown> | undefined
  let isAsking = false

  async function fetchAsUser(request: Request, init: RequestInit | undefined): Promise<Response> {
    const route = routeOf(options, request.url)
    const needsLogin = !NEEDS_NO_LOGIN.test(route)
    const shown = user()
    const earlierStepUp = steppingUp
    const isPartOfStepUp = isAsking
    if (needsLogin && isInDoubt()) await catchUp()
    const id = (shown ?? stored())?.id
    let used: Login | undefined

    async function attempt(): Promise<Response> {
      used = stored()
      if (needsLogin && used && used.id !== id) throw clientError('The user has changed', 'GATEHOUSE_USER_CHANGED')
      return STARTS_A_LOGIN.test(route)
        ? begin(() => send(request, { ...timeLimit(), ...init }), needsLogin)
        : send(request, init)
    }
    const ask = (): Promise<Response> => (STARTS_A_LOGIN.test(route) ? lock(attempt) : attempt())
    const isSameUser = (): boolean => !isInDoubt() && user()?.id === id

    let response: Response
    try {
      // A browser drops an expired cookie, and a route with an optional guard would take her for a stranger.
      if (needsLogin && !storage && Date.now() > (stored()?.until as number)) await sharedRefresh(stored())
      response = await ask()
      if (!needsLogin || !used) return response
      const cause = await causeOf(response)
      const needsRefresh = NEEDS_REFRESH.test(cause)
      if (needsRefresh || (response.status === 401 && !NAMES_A_CAUSE.test(cause))) {
        // Where the cause is unclear, `/me` shows whether it was the token.
        await (needsRefresh ? sharedRefresh(used) : sharedReload())
        if (!isSameUser() || isCurrent(used)) return response
        response = await ask()
      }
    } catch (error) {
      const outage = (error as ClientError).response
      if (outage && outage.status >= 429) return outage.clone()
      throw error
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
    new Promise((resolve, reject) => {
      const request = new Request(input instanceof Request ? input : resolveUrl(options, input), init)
      // A token of the caller's own, such as an impersonation's, must not give way to the login's.
      if (!isUnderBase(options, request.url) || request.headers.has('authorization'))
        return resolve((options.fetch ?? fetch)(request))
      // At once, also while it waits for a refresh or a step-up that others need.
      request.signal.onabort = () => reject(request.signal.reason)
      fetchAsUser(request, init).then(resolve, reject)
    })

  async function post<Answer>(route: string, body?: object | null): Promise<Answer> {
    return (await readAnswer(await authFetch(urlOfRoute(options, route), posting(body ?? {})))) as Answer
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
