import type { LoginMethod, User } from '../../../types/user.js'
import { readFields, readText } from '../../common/options.js'

/** What a template has to work with. */
export interface TemplateData {
  user: User
  /** The link, with its token. */
  url: string
  token: string
  subject: string
  /** How long the link works, in English: `1 hour`. */
  lifespan: string
  /** A tag for template literals that escapes each value: html`<p>Hello ${user.username}</p>` */
  html(strings: TemplateStringsArray, ...values: unknown[]): string
}

/** What the template of a mail without a link has to work with. */
export type PlainData = Pick<TemplateData, 'user' | 'subject' | 'html'>

/** For the mail to a user's former address. */
export interface NoticeData extends PlainData {
  newEmail: string
  /** False for a user who has no password, or may not use one. */
  hasPassword: boolean
}

/** For the mail about a new passkey or identity, or a password or second factor that was added without a password. */
export interface AdditionData extends PlainData {
  method: LoginMethod | 'totp' | 'recovery_codes'
  /** Whether she can undo it with a password reset. */
  canReset: boolean
}

const PARTS = ['subject', 'text', 'html']

export interface Parts {
  subject: string
  text: string
  html: string
}

type Rendered = string | { text: string; html?: string; subject?: string }

/** Gives a mail's text, or both of its parts. Without `html`, that part is made from the text. */
export type Template<Data = TemplateData> = (data: Data) => Rendered | PromiseLike<Rendered>

function escapeHtml(value: unknown): string {
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' }
  return String(value ?? '').replace(/[&<>"']/g, (character) => entities[character] ?? '')
}

const html: TemplateData['html'] = (strings, ...values) => String.raw({ raw: strings }, ...values.map(escapeHtml))

export function toOneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ')
}

export async function render<Data extends { subject: string; url?: string }>(
  template: Template<Data & Pick<TemplateData, 'html'>>,
  data: Data
): Promise<Parts> {
  const rendered: unknown = await template({ ...data, html })
  const parts = readFields(typeof rendered === 'string' ? { text: rendered } : rendered, "A template's result", PARTS)
  const text = readText(parts.text, "A template's text")
  return {
    subject: toOneLine(readText(parts.subject, "A template's subject", data.subject)),
    text,
    html: readText(parts.html, "A template's html", textToHtml(text, data.url))
  }
}

function textToHtml(text: string, url: string | undefined): string {
  const pieces = url === undefined ? [text] : text.split(url)
  const linked = pieces.map(escapeHtml).join(html`<a href="${url}">${url}</a>`)
  return `<div style="white-space:pre-wrap">${linked}</div>`
}
