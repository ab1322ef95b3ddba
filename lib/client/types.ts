/** What `localStorage` and `sessionStorage` have. */
export interface TextStorage {
  getItem(key: string): string | null | undefined
  setItem(key: string, value: string): unknown
  removeItem(key: string): unknown
}

export interface ClientOptions {
  /** Where the accounts routes are, under `baseUrl`. */
  prefix?: string | undefined
  /** Paths are taken to be under it, and the token goes nowhere else. Default: the page's origin. */
  baseUrl?: string | URL | undefined
  /** `cookies`, the default, is for a server with `routes.cookies`. Otherwise, where to keep the tokens. */
  storage?: 'cookies' | TextStorage | undefined
  /** Its key in the storage. Default `gatehouse`. */
  storageKey?: string | undefined
  /** Has the user prove herself again, given the 401. The request is then sent again, unless this gives false. */
  onStepUp?: ((refusal: Response) => unknown) | undefined
  /** Sends each request. Default: the global `fetch`. */
  fetch?: ((request: Request, init?: RequestInit) => Promise<Response>) | undefined
}

/** The answer of `GET /me`. */
export interface ClientUser {
  id: string | number
  username: string | null
  email: string | null
  roles: string[]
}

/** Why a call was refused. When the server cannot be reached, the error is `fetch`'s own. */
export interface ClientError extends Error {
  /** The server's code, such as `GATEHOUSE_CREDENTIALS_INVALID`. */
  code?: string | undefined
  statusCode?: number | undefined
  /** With its body unread. */
  response?: Response | undefined
}

/** None of its functions needs `this`. */
export interface Client<User = ClientUser> {
  /** Null when logged out, and undefined while that is not known. It is the same object until it changes. */
  user: () => User | null | undefined
  /** Calls `listener` whenever `user()` changes, and gives the function that stops that. */
  subscribe: (listener: () => void) => () => void
  /** As the global `fetch`, but as the user. */
  fetch: (input: string | URL | Request, init?: RequestInit) => Promise<Response>
  /** Posts JSON to a route under `prefix`, and gives the answer's body. A refusal rejects with a `ClientError`. */
  post: <Answer = unknown>(route: string, body?: object | null) => Promise<Answer>
  /** Takes the body of `POST /login`. Without a password, it finishes the ticket that the page was opened with. */
  login: (body: object) => Promise<void>
  /** Rejects, and leaves her logged in, if the server could not end the login. */
  logout: () => Promise<void>
  /** Asks for `/me` again. */
  reload: () => Promise<void>
  /** Settles once `user()` was first asked of the server. It rejects if that, or a sign-in with a provider, failed. */
  ready: Promise<void>
}
