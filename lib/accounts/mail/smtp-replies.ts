import { isRecord } from '../../common/options.js'

// RFC 3463: no such mailbox or domain, bad syntax, ambiguous, moved, disabled, full. RFC 7505: the domain takes no mail.
const RECIPIENT_STATUS = /^\d{3}[ -]5\.(1\.([1-46]|10)|2\.[12])\b/
// For servers that give no such status, as Exim and Amazon SES do, or a general one.
const RECIPIENT_WORDS = [
  /\b(user unknown|(unknown|no such) (user|mailbox|recipient)|unrout(e)?able address)\b/i,
  /\b(invalid (recipient|rcpt to)|mailbox name not allowed)\b/i,
  // Exchange Online's unknown recipient, and Postfix's address with no full domain.
  /^\d{3}[ -]5\.(4\.1|5\.2)\b.*recipient address rejected/i,
  // RFC 7504
  /^556\b/
]
// Postfix and Exim refuse a sender only at RCPT TO, and in the words that they have for a recipient.
const OTHER_CAUSE = /\bsender\b|try (again )?later|temporar/i

/**
 * Whether nodemailer's error says that the recipient is at fault. The reply code cannot tell: 550 also stands for a
 * refusal to relay, a quota and any other policy (RFC 5321 section 4.2.2). What is unclear is the app's trouble.
 */
export function isBadRecipient(error: unknown): boolean {
  if (!isRecord(error) || error.command !== 'RCPT TO') return false
  // A reply may quote the address, which the user chose.
  const reply = String(error.response)
    .split(/\s+/)
    .filter((word) => !word.includes('@'))
    .join(' ')
  if (!reply.startsWith('5') || OTHER_CAUSE.test(reply)) return false
  return RECIPIENT_STATUS.test(reply) || RECIPIENT_WORDS.some((words) => words.test(reply))
}
