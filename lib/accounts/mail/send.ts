import type { User } from '../../../types/user.js'
import { describeDuration } from '../../common/duration.js'
import { configError, GatehouseError } from '../../common/errors.js'
import { readFields, readText } from '../../common/options.js'
import { type LinkType, signSingleUse, takeIssueTime } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { mayUsePassword } from '../credentials/allowed-methods.js'
import { isActive, subjectOf } from '../users/rows.js'
import { toAddress } from './address.js'
import { deliver } from './delivery.js'
import { addressOf, mailboxOf } from './mailbox.js'
import {
  LETTER_OPTIONS,
  type Letter,
  type LetterKind,
  type MailOverrides,
  type MailSettings,
  overrideLetter,
  URL_OPTIONS,
  type Wording
} from './settings.js'
import { ACTION } from './stock.js'
import { type PlainData, render, toOneLine } from './templates.js'

/** The options of `sendTokenEmail`. */
export type TokenEmailOptions = MailOverrides & {
  url: string
  /** In place of the user's address. Its link then proves nothing about the user's own. */
  to?: string | undefined
} & (
    | {
        /** What the token is for. `redeemToken` must name the same. */
        purpose: string
        token?: undefined
      }
    | {
        purpose?: string | undefined
        /** A token of your own to mail. Checking it is your job too. */
        token: string
      }
  )

/** A mail that went out. As JSON it is only its subject, so a route that returns it gives no link away. */
export interface SentMail {
  to: string
  subject: string
  /** The link, with its token. */
  url: string
  token: string
  /** What the transport's `sendMail` gave. */
  result: unknown
}

type AddressedLetter = Letter & { readonly url: string }

/** A mail with a link, before it is written. */
interface LinkMail {
  readonly type: LinkType
  readonly letter: AddressedLetter
  readonly to?: string | undefined
  readonly purpose?: string | undefined
  readonly token?: string | undefined
  /** What the throttle counts it as. Default: its type. */
  readonly kind?: string
}

const OVERRIDES = [...LETTER_OPTIONS, 'url']

export async function sendRegistrationEmail(context: Context, user: User, given?: MailOverrides): Promise<SentMail> {
  return sendLink(context, user, { type: 'registration', letter: letterFor(context, 'confirm', given) })
}

/** Says nothing of whether the address has an account. */
export async function sendResetEmail(context: Context, email: unknown, overrides?: MailOverrides): Promise<void> {
  context.users.require('sendResetEmail()', 'lookupByEmail', 'update')
  const letter = letterFor(context, 'reset', overrides)
  const address = toAddress(email)
  const user = address === null ? null : await context.users.byEmail(address)
  if (user === null || !isActive(user)) return
  // To the address on file: one that merely matches it in the database's collation may be a stranger's.
  const to = addressOf(user)
  if (await mayUsePassword(context, user))
    return discreetly(context, sendLink(context, user, { type: 'reset', letter }))
  // Counted all the same, or the time of a later sign-up, which shares the count, would show that she got none.
  if (to !== null) await discreetly(context, context.throttle.countMail('reset', to, subjectOf(user)))
}

export async function sendExistingAccountEmail(context: Context, user: User): Promise<unknown> {
  const to = addressOf(user)
  if (to === null || (await mayUsePassword(context, user))) {
    return sendLink(context, user, { type: 'reset', letter: letterFor(context, 'existing') })
  }
  // She gets a mail all the same, or the answer would come sooner for her.
  await context.throttle.countMail('reset', to, subjectOf(user))
  return sendNotice(context, mailOf(context).existingWithoutPassword, to, { user })
}

export async function sendTokenEmail(context: Context, user: User, given: TokenEmailOptions): Promise<SentMail> {
  const options = readFields(given, 'The options of sendTokenEmail()', [...OVERRIDES, 'purpose', 'to', 'token'])
  const letter = withUrl(overrideLetter({ ...ACTION, from: mailOf(context).from, url: undefined }, options), 'url')
  const to = options.to === undefined ? undefined : toAddress(options.to)
  if (to === null) throw configError('to must be one plain email address')
  const token = options.token === undefined ? undefined : readText(options.token, 'token')
  const purpose = token === undefined ? readText(options.purpose, 'purpose') : undefined
  return sendLink(context, user, { type: 'action', letter, to, token, purpose })
}

/** For a stranger's request, where a 429 or a refused recipient would tell something about the address. */
export async function discreetly({ log }: Context, sending: Promise<unknown>): Promise<void> {
  try {
    await sending
  } catch (err) {
    const code = err instanceof GatehouseError ? err.code : undefined
    if (code === 'GATEHOUSE_USER_INVALID') log.warn({ err }, 'A mail could not go to its address')
    else if (code !== 'GATEHOUSE_THROTTLED') throw err
  }
}

export async function sendLink(context: Context, user: User, mail: LinkMail): Promise<SentMail> {
  const { tokens, throttle } = context
  const { type, letter, purpose, to = addressOf(user), kind = type } = mail
  const [sub, since] = [subjectOf(user), takeIssueTime()]
  if (to === null) throw new GatehouseError('GATEHOUSE_USER_INVALID', 'The account has no address that mail can go to')
  await throttle.checkMail(kind, to, sub)
  const sign = (mailbox: string): Promise<string> =>
    signSingleUse(tokens, type, { sub, purpose }, letter.lifespan, { since, mailbox })
  const token = mail.token ?? (await sign(await mailboxOf(context, user)))
  const url = linkTo(letter.url, token)
  const data = { user, token, url, lifespan: describeDuration(letter.lifespan), subject: letter.subject }
  const message = { from: toOneLine(letter.from), to, ...(await render(letter.template, data)) }
  await throttle.countMail(kind, to, sub)
  const delivery = await deliver(mailOf(context), message)
  if (delivery.status === 'failed') await throttle.refundMail(kind, to)
  if (delivery.status !== 'sent') throw delivery.error
  const sent = { to, subject: message.subject, url, token, result: delivery.result }
  return Object.defineProperty(sent, 'toJSON', { value: () => ({ subject: sent.subject }) })
}

/** A mail without a link. It is not throttled. */
export async function sendNotice<Data extends { user: User }>(
  context: Context,
  { from, subject, template }: Wording<Data & PlainData>,
  to: string,
  data: Data
): Promise<void> {
  const parts = await render(template, { ...data, subject })
  const delivery = await deliver(mailOf(context), { from: toOneLine(from), to, ...parts })
  if (delivery.status !== 'sent') throw delivery.error
}

function linkTo(page: string, token: string): string {
  const url = new URL(page)
  // A client that routes by the fragment reads its query there too.
  if (/^#[/!]/.test(url.hash)) url.hash += `${url.hash.includes('?') ? '&' : '?'}${new URLSearchParams({ token })}`
  else url.searchParams.set('token', token)
  return url.href
}

export function mailOf({ mail }: Context): MailSettings {
  if (mail === null) throw configError('Sending mail needs the mail option')
  return mail
}

/** One of the app's mails with a link, as `overrides` change it. It throws if the link has no page to open. */
export function letterFor(context: Context, kind: LetterKind, overrides?: MailOverrides): AddressedLetter {
  const letter = overrideLetter(mailOf(context)[kind], readFields(overrides, 'overrides', OVERRIDES))
  return withUrl(letter, `mail.${URL_OPTIONS[kind]}`)
}

function withUrl(letter: Letter, option: string): AddressedLetter {
  if (letter.url === undefined) throw configError(`This mail needs ${option}`)
  return { ...letter, url: letter.url }
}
