import type { ClientError } from './types.js'

export interface Body {
  readonly access_token?: string
  readonly refresh_token?: string
  readonly expires_in?: number
  readonly id?: string | number
  readonly code?: string
  readonly message?: string
}

export function clientError(message: string, code?: string, response?: Response): ClientError {
  return Object.assign(new Error(message), { code, statusCode: response?.status, response })
}

/** Undefined for what is not JSON. The response stays unread. */
export function peekBody(response: Response): Promise<Body | undefined> {
  return (response.clone().json() as Promise<Body>).catch(() => undefined)
}

/** Throws for a refusal, and for a page that answers in the server's place, as a hotel's network does. */
export async function readAnswer(response: Response): Promise<Body> {
  const body = await peekBody(response)
  if (response.ok && (body || response.status === 204)) return body as Body
  throw clientError(body?.message ?? `Unexpected answer: ${response.status}`, body?.code, response)
}

/** The code of a 401, or its challenge where an error handler has left the code out. */
export async function causeOf(response: Response): Promise<string> {
  if (response.status !== 401) return ''
  const code = (await peekBody(response))?.code as string
  return /^GATEHOUSE_/.test(code) ? code : (response.headers.get('www-authenticate') ?? '')
}

/** Whether the server itself says that there is no such login. A proxy's 401 or 403 does not. */
export async function isRefusal(response: Response): Promise<boolean> {
  const body = await peekBody(response)
  if (!body) return /^Bearer/.test(await causeOf(response))
  return response.status === 401 || body.code === 'GATEHOUSE_USER_INVALID'
}
