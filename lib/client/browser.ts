import type { TextStorage } from './types.js'

/** What is used of a browser. Node has none of it, a worker has some, and `locks` needs https or localhost. */
interface Browser {
  window?: {
    localStorage: TextStorage
    location: { href: string; hash: string }
    document: { hidden: boolean }
    history: { state: unknown; replaceState(state: unknown, title: string, url: URL): void }
    setInterval(listener: () => void, ms: number): unknown
    addEventListener(type: string, listener: (event: { key?: string | null }) => void): void
  }
  location?: { href: string }
  navigator?: { locks?: { request<Result>(name: string, work: () => Promise<Result>): Promise<Result> } }
}

export const browser = globalThis as Browser

/** Takes what a sign-in with a provider has left in the page's address, and puts the page's own fragment back. */
export function takeSignInOutcome(): URLSearchParams | undefined {
  const { window } = browser
  // A page may have a `#ticket=42` of its own.
  if (!window || !/^#(error=|ticket=[\w-]{32})/.test(window.location.hash)) return
  const url = new URL(window.location.href)
  const outcome = new URLSearchParams(url.hash.slice(1))
  url.hash = outcome.get('fragment') ?? ''
  window.history.replaceState(window.history.state, '', url)
  return outcome
}

/** Calls `listener` when another tab writes `key`, when this one is back in view or online, and while it `isInDoubt`. */
export function watchPage(key: string, listener: () => void, isInDoubt: () => boolean): void {
  const { window } = browser
  window?.addEventListener('storage', (event) => (event.key ?? key) === key && listener())
  window?.addEventListener('online', listener)
  window?.addEventListener('visibilitychange', () => window.document.hidden || listener())
  window?.setInterval(() => isInDoubt() && listener(), 5000)
}
