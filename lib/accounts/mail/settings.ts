import { type Duration, readLifespan, readTimeoutMs } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { type Fields, readFields, readFunction, readText, readUrl } from '../../common/options.js'
import {
  CHANGE_EMAIL,
  CONFIRM,
  EMAIL_CHANGED,
  EXISTING,
  EXISTING_WITHOUT_PASSWORD,
  METHOD_ADDED,
  RESET
} from './stock.js'
import type { AdditionData, NoticeData, Parts, PlainData, Template, TemplateData } from './templates.js'

/** What the transport is given. */
export interface Message extends Parts {
  from: string
  to: string
}

/** What can be set for one kind of mail, or for one mail. */
export interface MailOverrides {
  from?: string | undefined
  subject?: string | undefined
  /** The page that the link opens. `?token=` is added. */
  url?: string | undefined
  template?: Template | undefined
  lifespan?: Duration | undefined
}

/** The `mail` option. */
export interface MailOptions {
  /** Anything with nodemailer's `sendMail`. */
  transport: { sendMail(message: Message): unknown }
  from: string
  /** The page that confirms an address. */
  confirmUrl?: string | undefined
  /** The page that asks for a new password. */
  resetUrl?: string | undefined
  /** The page that confirms a new address. It switches the change of address on. */
  changeEmailUrl?: string | undefined
  /** How long the transport may take for one mail. Default 20 seconds. */
  timeout?: Duration | undefined
  /** The mail that confirms an address. Its link lasts 24 hours by default. */
  confirm?: Omit<MailOverrides, 'url'> | undefined
  /** The mail that resets a password. Its link lasts 1 hour by default. */
  reset?: Omit<MailOverrides, 'url'> | undefined
  /** The mail, with a reset link, to someone who registers with an address that has an account. */
  existing?: Omit<MailOverrides, 'url'> | undefined
  /** The mail that confirms a new address. Its link lasts 1 hour by default. */
  changeEmail?: Omit<MailOverrides, 'url'> | undefined
  /** The mail that tells the former address of the change. */
  emailChanged?: NoticeOverrides<NoticeData> | undefined
  /** The mail that tells a user of a new passkey or identity, and one without a password of a new password or factor. */
  methodAdded?: NoticeOverrides<AdditionData> | undefined
  /** In place of `existing`, for a user whom `allowLogin` denies a password. It has no link. */
  existingWithoutPassword?: NoticeOverrides<PlainData> | undefined
}

type NoticeOverrides<Data> = Pick<MailOverrides, 'from' | 'subject'> & { template?: Template<Data> | undefined }

/** What every kind of mail has. */
export interface Wording<Data> {
  readonly from: string
  readonly subject: string
  readonly template: Template<Data>
}

/** One kind of mail with a link. */
export interface Letter extends Wording<TemplateData> {
  readonly url: string | undefined
  readonly lifespan: number
}

/** The option that names the page of each mail with a link. */
export const URL_OPTIONS = {
  confirm: 'confirmUrl',
  reset: 'resetUrl',
  existing: 'resetUrl',
  changeEmail: 'changeEmailUrl'
}
export type LetterKind = keyof typeof URL_OPTIONS

export interface MailSettings extends Record<LetterKind, Letter> {
  readonly emailChanged: Wording<NoticeData>
  readonly methodAdded: Wording<AdditionData>
  readonly existingWithoutPassword: Wording<PlainData>
  readonly timeoutMs: number
  readonly transport: MailOptions['transport']
  readonly from: string
}

export const LETTER_OPTIONS = ['from', 'subject', 'template', 'lifespan']

const OPTIONS = [
  ...['transport', 'from', 'timeout', 'confirmUrl', 'resetUrl', 'changeEmailUrl'],
  ...['confirm', 'reset', 'existing', 'changeEmail', 'emailChanged', 'methodAdded', 'existingWithoutPassword']
]

export function readMailSettings(given: MailOptions): MailSettings {
  const options = readFields(given, 'mail', OPTIONS)
  if (typeof given.transport?.sendMail !== 'function') throw configError('mail.transport must have a sendMail function')
  const from = readText(options.from, 'mail.from')
  const read = (kind: LetterKind, stock: Omit<Letter, 'from' | 'url'>): Letter => {
    const page = URL_OPTIONS[kind]
    const url = options[page] === undefined ? undefined : readUrl(options[page], `mail.${page}`).href
    const overrides = readFields(options[kind], `mail.${kind}`, LETTER_OPTIONS)
    return overrideLetter({ ...stock, from, url }, overrides, `mail.${kind}.`)
  }
  const reset = read('reset', RESET)
  const readNotice = <Data>(kind: string, stock: Omit<Wording<Data>, 'from'>): Wording<Data> => {
    const overrides = readFields(options[kind], `mail.${kind}`, ['from', 'subject', 'template'])
    return overrideWording({ ...stock, from }, overrides, `mail.${kind}.`)
  }
  return {
    transport: given.transport,
    from,
    confirm: read('confirm', CONFIRM),
    reset,
    existing: read('existing', { ...EXISTING, lifespan: reset.lifespan }),
    changeEmail: read('changeEmail', CHANGE_EMAIL),
    emailChanged: readNotice('emailChanged', EMAIL_CHANGED),
    methodAdded: readNotice('methodAdded', METHOD_ADDED),
    existingWithoutPassword: readNotice('existingWithoutPassword', EXISTING_WITHOUT_PASSWORD),
    timeoutMs: readTimeoutMs(options.timeout, 'mail.timeout', 20)
  }
}

export function overrideLetter(letter: Letter, overrides: Fields, prefix = ''): Letter {
  return {
    ...overrideWording(letter, overrides, prefix),
    url: overrides.url === undefined ? letter.url : readUrl(overrides.url, `${prefix}url`).href,
    lifespan: readLifespan(overrides.lifespan, `${prefix}lifespan`, letter.lifespan)
  }
}

function overrideWording<Data>(wording: Wording<Data>, overrides: Fields, prefix: string): Wording<Data> {
  return {
    from: readText(overrides.from, `${prefix}from`, wording.from),
    subject: readText(overrides.subject, `${prefix}subject`, wording.subject),
    template: readFunction(overrides.template as Template<Data> | undefined, `${prefix}template`) ?? wording.template
  }
}
