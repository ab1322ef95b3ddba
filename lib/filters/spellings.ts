// What `notIn` shuts out of a text column. `plainSpelling` defines it, and each adapter says the same in its language.
import { hexIdOf, plainSpelling, withDashes } from '../common/spellings.js'

/** What `trimEnd` takes off. */
export const WHITE_SPACE =
  '\t\n\v\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff'

/** The ways in which tools write `text`, for a comparison that can only take a list of them. */
export function usualSpellings(text: string): string[] {
  const plain = plainSpelling(text)
  const forms = hexIdOf(plain) === plain ? [plain, withDashes(plain)] : []
  const cased = forms.flatMap((form) => [form, form.toUpperCase()])
  return [...new Set([text, plain, ...cased.flatMap((form) => [form, `{${form}}`, `urn:uuid:${form}`])])]
}
