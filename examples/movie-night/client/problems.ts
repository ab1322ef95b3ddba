// The server's errors are written for programmers. This turns them into what a user can act on.

/** As `auth` and `api` reject. An error without a `statusCode` did not come from the server. */
export interface Failure extends Error {
  code?: string
  statusCode?: number
  response?: Response
}

declare module '@tanstack/react-query' {
  interface Register {
    defaultError: Failure
  }
}

export interface Problem {
  text: string
  /** Matches the name of the field that it is about. */
  field?: RegExp
}

/** A screen's own words, by the error's code, name or status, or by the field whose value was refused. */
export type Words = Record<string, string>

const FIELDS: Record<string, RegExp> = {
  GATEHOUSE_USER_EXISTS: /^username$/,
  GATEHOUSE_PASSWORD_WEAK: /^password$/,
  GATEHOUSE_CREDENTIALS_INVALID: /password$/,
  GATEHOUSE_CODE_REQUIRED: /^code$/,
  GATEHOUSE_CODE_INVALID: /^code$/
}

const WORDS: Words = {
  TypeError: 'The server cannot be reached. Check your connection, then try again.',
  TimeoutError: 'The server is not answering. Check your connection, then try again.',
  401: 'Your login has ended. Log in again.',
  GATEHOUSE_CREDENTIALS_INVALID: 'That password is wrong. Try again.',
  GATEHOUSE_CODE_REQUIRED: 'Enter the code that your authenticator app shows, or a recovery code.',
  GATEHOUSE_CODE_INVALID: 'That code is wrong, or has been used. Try the next one from your app, or a recovery code.',
  email: 'Enter a whole address, such as name@example.com.'
}

/** She has cancelled the prompt for her password, or the page has moved on to another user. */
export const needsNoWords = ({ code }: Failure): boolean =>
  code === 'GATEHOUSE_STEP_UP_REQUIRED' || code === 'GATEHOUSE_USER_CHANGED'

export function explain({ name, message, code = name, statusCode, response }: Failure, own?: Words): Problem {
  const words = { ...WORDS, ...own }
  const [, input, rule] = /^(?:body|querystring)\/(\w+) (.*)/.exec(message) ?? []
  if (input) return { field: new RegExp(`^${input}$`), text: words[input] ?? `The ${input} ${rule}.` }
  if (statusCode === 429) {
    const minutes = Math.ceil(Number(response?.headers.get('retry-after') ?? 60) / 60)
    const wait = minutes > 1 ? `${minutes} minutes` : 'a minute'
    return { text: `There have been too many tries. Wait ${wait}${words.insteadOfWaiting ?? ''}.` }
  }
  const text = words[code] ?? words[name] ?? words[String(statusCode)]
  if (text) return { field: FIELDS[code], text }
  if (code === 'GATEHOUSE_PASSWORD_WEAK') return { field: FIELDS[code], text: `${message}. Choose another.` }
  if (code === 'GATEHOUSE_USER_INVALID') return { text: `${message}.` }
  if ((statusCode ?? 0) >= 500) return { text: 'The server is having trouble. Try again in a moment.' }
  return { text: 'That did not work. Reload the page, then try again.' }
}
