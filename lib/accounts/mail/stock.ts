import type { User } from '../../../types/user.js'
import { type AdditionData, type NoticeData, type PlainData, type Template, toOneLine } from './templates.js'

function greet({ username }: User): string {
  return username ? `Hello ${toOneLine(String(username))},` : 'Hello,'
}

function stockTemplate(lead: string, button: string, otherwise: string): Template {
  return ({ user, url, subject, lifespan, html }) => {
    const greeting = greet(user)
    const closing = `The link works once, for ${lifespan}. ${otherwise}`
    return {
      text: `${greeting}\n\n${lead}\n\n${url}\n\n${closing}\n`,
      html: html`<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${subject}</title></head>
<body style="max-width:32em;margin:2em auto;padding:0 1em;font:16px/1.5 system-ui,sans-serif;color:#1f2937">
<p>${greeting}</p>
<p>${lead}</p>
<p><a href="${url}" style="display:inline-block;padding:.6em 1.2em;border-radius:6px;background:#1d4ed8;color:#fff;text-decoration:none">${button}</a></p>
<p style="color:#6b7280;font-size:14px">${closing}</p>
</body>
</html>`
    }
  }
}

const HOUR = 3600

export const CONFIRM = {
  subject: 'Confirm your address',
  lifespan: 24 * HOUR,
  template: stockTemplate(
    'Please confirm that this address is yours, and your account is ready.',
    'Confirm my address',
    'If you did not sign up, do not confirm: just ignore this mail.'
  )
}

export const RESET = {
  subject: 'Reset your password',
  lifespan: HOUR,
  template: stockTemplate(
    'Someone asked to reset the password of your account. You can choose a new one here.',
    'Choose a new password',
    'If that was not you, ignore this mail: your password stays as it is.'
  )
}

export const EXISTING = {
  subject: 'You already have an account',
  template: stockTemplate(
    'Someone tried to sign up with this address, which already has an account under the name above. ' +
      'If you cannot log in, you can choose a new password here.',
    'Choose a new password',
    'If that was not you, ignore this mail: nothing has changed.'
  )
}

export const ACTION = {
  subject: 'Your link',
  lifespan: HOUR,
  template: stockTemplate('Open this link to continue.', 'Continue', 'If you did not expect it, ignore this mail.')
}

export const CHANGE_EMAIL = {
  subject: 'Confirm your new address',
  lifespan: HOUR,
  template: stockTemplate(
    'Please confirm that this address is yours, and your account will use it from now on.',
    'Use this address',
    'If you did not ask for this, do not confirm: just ignore this mail.'
  )
}

export const EMAIL_CHANGED = {
  subject: 'Your address has changed',
  template: ({ user, newEmail, hasPassword }: NoticeData): string =>
    `${greet(user)}\n\nThe address of your account is now ${newEmail}, and its mail will go there.\n\n` +
    `If that was not you, someone else ${hasPassword ? 'knows your password' : 'has been in your account'}. ` +
    'Please contact us at once.\n'
}

export const METHOD_ADDED = {
  subject: 'A new way to log in was added to your account',
  template: ({ user, method, canReset }: AdditionData): string =>
    `${greet(user)}\n\nYour account ${describeAddition(method)}.\n\n` +
    'If that was not you, someone else has been in your account. ' +
    `Please ${canReset ? 'reset your password, or ' : ''}contact us at once.\n`
}

function describeAddition(method: AdditionData['method']): string {
  if (method === 'totp') return 'has a new second factor, and asks for the codes of that authenticator app'
  if (method === 'recovery_codes') return 'has new recovery codes, and the old ones no longer work'
  const way = method.startsWith('openid:') ? `an account at ${method.slice('openid:'.length)}` : `a new ${method}`
  return `can now be opened with ${toOneLine(way)}`
}

export const EXISTING_WITHOUT_PASSWORD = {
  subject: EXISTING.subject,
  template: ({ user }: PlainData): string =>
    `${greet(user)}\n\nSomeone tried to sign up with this address, which already has an account. ` +
    'It does not use a password, so please log in the way you usually do.\n\n' +
    'If that was not you, ignore this mail: nothing has changed.\n'
}
