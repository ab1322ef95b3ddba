import type { User } from '../../../types/user.js'
import type { Context } from '../context.js'
import { isAllowed } from '../credentials/allowed-methods.js'
import { addressOf } from '../mail/mailbox.js'
import { sendNotice } from '../mail/send.js'
import type { AdditionData } from '../mail/templates.js'
import { subjectOf } from '../users/rows.js'

/** The limits refuse an addition, never its notice, which an intruder could otherwise silence by using them up. */
export async function assertMayAdd({ backgroundMail, throttle }: Context, subject: string): Promise<void> {
  backgroundMail.assertRoom()
  await throttle.checkAddition(subject)
}

/** Counts an addition that has been made, and mails the user. It does not fail. */
export async function reportAddition(context: Context, user: User, method: AdditionData['method']): Promise<void> {
  const { mail, backgroundMail, throttle, events, log } = context
  const to = addressOf(user)
  if (mail !== null && to !== null) {
    const tell = async (): Promise<void> => {
      const resetHelps = method !== 'totp' && method !== 'recovery_codes' && mail.reset.url !== undefined
      const canReset = resetHelps && (await isAllowed(context, user, 'password').catch(() => false))
      await sendNotice(context, mail.methodAdded, to, { user, method, canReset })
    }
    backgroundMail.add(events, tell, log, 'a notice of a new way to log in')
  }
  await throttle.countAddition(subjectOf(user))
}
