// The login that all tabs share, and the user that this tab shows.
import { type Body, clientError, isRefusal, peekBody, readAnswer } from './answers.js'
import { browser } from './browser.js'
import { createSlot } from './storage.js'
import { ignore } from './turns.js'
import type { TextStorage } from './types.js'

/** What is stored of a login. With cookies, it holds no token. */
export interface Login {
  readonly access_token?: string | undefined
  readonly refresh_token?: string | undefined
  /** New with each set of tokens. */
  readonly stamp?: string
  /** Whose it is. Null until `/me` has said. */
  readonly id?: Body['id'] | null
  /** Just before its access token expires, by this device's clock, whose error thus cancels out. */
  readonly until?: number | undefined
}

/** Each function that gives a promise must run within the lock. */
export interface Session {
  readonly user: () => Body | null | undefined
  readonly stored: () => Login | undefined
  /** Whether its tokens are still the stored ones. */
  readonly isCurrent: (login: Login | undefined) => boolean
  /** Finds out who is logged in. */
  readonly load: () => Promise<void>
  /** Gets new tokens, unless those of `used` have been replaced already. */
  readonly refresh: (used: Login | undefined) => Promise<void>
  /** Sends a request for a new login, and takes over any that it gives. */
  readonly begin: (send: () => Promise<Response>, isSameUser: boolean) => Promise<Response>
  readonly end: () => Promise<void>
}

type Call = (route: string, body?: object) => Promise<Response>

// Another client, such as react-token-auth, stores no stamp.
const versionOf = (login: Login | undefined): unknown => login?.access_token ?? login?.stamp

const randomText = (): string => crypto.getRandomValues(new Uint32Array(8)).join('')

/** `storage` is undefined with cookies. */
export function createSession(key: string, storage: TextStorage | undefined, call: Call, notify: () => void): Session {
  const [stored, store] = createSlot<Login>(key, storage)
  const [retryKey, storeRetryKey] = createSlot<string>(`${key}.retry`, storage)
  let user: Body | null | undefined
  let ownRetryKey: string | undefined

  const isCurrent = (login: Login | undefined): boolean => versionOf(login) === versionOf(stored())

  function show(next: typeof user): void {
    if (JSON.stringify(next) === JSON.stringify(user)) return
    user = next
    notify()
  }

  function save({ access_token, refresh_token, expires_in }: Body, id: Login['id'] = null): void {
    store({ access_token, refresh_token, id, stamp: randomText(), until: Date.now() + (expires_in as number) * 990 })
    storeRetryKey()
  }

  function forget(): void {
    store()
    storeRetryKey()
    show(null)
  }

  async function load(mayRefresh = true): Promise<void> {
    const login = stored()
    if (storage && !login?.access_token) return show(null)
    try {
      const response = await call('me')
      const isRefused = await isRefusal(response)
      if (!isCurrent(login)) return await load(mayRefresh)
      if (isRefused && !login && user === null) return
      if (isRefused && mayRefresh) return await refresh(login)
      const me = await readAnswer(response)
      // The end of one user's token says nothing of another's, such as an impersonation's.
      if (me.id !== login?.id) store({ ...login, id: me.id, ...(login?.id && { until: undefined }) })
      show(me)
    } catch (error) {
      if (stored()?.id !== user?.id) show(undefined)
      throw error
    }
  }

  async function refresh(used: Login | undefined): Promise<void> {
    // Without Web Locks, a key that this tab did not use is the only sign that another is refreshing.
    for (let waits = 40; waits-- && !browser.navigator?.locks && (retryKey() ?? ownRetryKey) !== ownRetryKey; ) {
      await new Promise((resolve) => setTimeout(resolve, 50))
    }
    if (!isCurrent(used)) return load()
    // Stored first. If the answer is lost, the key shows the server that the next try is no theft.
    ownRetryKey = retryKey() ?? randomText()
    storeRetryKey(ownRetryKey)
    const response = await call('refresh', { refresh_token: used?.refresh_token, retry_key: ownRetryKey })
    const tokens = (await isRefusal(response)) ? null : await readAnswer(response)
    if (!isCurrent(used)) return load()
    if (!tokens) return forget()
    save({ ...(used as Body), ...tokens }, used?.id)
    // A cookie may be another user's by now. This also holds the lock until other tabs can see what was stored.
    return load(false)
  }

  async function begin(send: () => Promise<Response>, isSameUser: boolean): Promise<Response> {
    const former = stored()
    // Cookies change before the answer is read, or even if it never is. Till then no tab may trust what it shows.
    if (!storage && former && !isSameUser) store({ ...former, id: null })
    const response = await send()
    const tokens = await peekBody(response)
    if (!response.ok || !tokens?.expires_in) return response
    if (!storage === !tokens.access_token) {
      save(tokens, isSameUser ? former?.id : null)
      // The login stands even if this fails.
      await load().catch(ignore)
      if (user !== null) return response
    }
    throw clientError('The login was not kept. Check storage, routes.cookies and cookie', 'GATEHOUSE_CONFIG')
  }

  async function end(): Promise<void> {
    const response = await call('logout', { refresh_token: stored()?.refresh_token })
    if (response.status !== 401 || !(await isRefusal(response))) await readAnswer(response)
    forget()
    // The logout of an impersonation leaves the actor's refresh cookie, and must not look like her own.
    if (!storage) await refresh(undefined).catch(ignore)
  }

  return { user: () => user, stored, isCurrent, load, refresh, begin, end }
}
