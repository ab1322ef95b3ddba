// `notIn` on text. Prisma has no regular expressions, but it hands `%` and `_` on to LIKE. These patterns find every
// other spelling of a value, and a few texts that only look like one.
import { hexIdOf, plainSpelling } from '../common/spellings.js'
import { and, type Condition, none, or } from './prisma-conditions.js'
import { usualSpellings, WHITE_SPACE } from './spellings.js'

/** Past this many values the patterns are coarser, so that the parameters stay few. */
const FEW = 10
const LONGEST_PREFIX = 100

export function isNoSpellingOf(key: string, values: readonly string[]): Condition {
  const like = (op: string, pattern: string): Condition => ({ [key]: { [op]: pattern } })
  const areFew = values.length <= FEW
  const plain = [...new Set(values.map(plainSpelling))]
  const ids = plain.filter((text) => hexIdOf(text) === text)
  const texts = plain.filter((text) => hexIdOf(text) !== text)
  const integers = texts.filter((text) => /^-?\d+$/.test(text))

  const startsWithOne = (starts: string[]): Condition =>
    areFew ? or(...starts.map((start) => like('startsWith', prefixPattern(start)))) : starts.length > 0
  const isPadded = and(startsWithOne(texts), or(...Array.from(WHITE_SPACE, (space) => like('endsWith', space))))
  const hasZeros = and(startsWithOne(integers.map((text) => `${text}.`)), like('contains', '.0'), like('endsWith', '0'))
  const spells = (id: string): Condition => {
    // The digits in their order, with anything between them. A letter has two cases, so each is asked for by itself.
    const digits = [...id.replace(/[a-f]/g, '_')]
    const has = (parts: string[]): Condition => like('contains', parts.join('%'))
    const letters = Array.from(areFew ? id.matchAll(/[a-f]/g) : [], ({ 0: letter, index }) =>
      or(has(digits.with(index, letter)), has(digits.with(index, letter.toUpperCase())))
    )
    return and(has(digits), ...letters)
  }

  const listed = new Set(areFew ? values.flatMap(usualSpellings) : texts)
  return none(...Array.from(listed, (text) => ({ [key]: text })), isPadded, hasZeros, ...ids.map(spells))
}

/** A backslash is an escape to some databases only. `_` matches it in all. */
function prefixPattern(text: string): string {
  return [...text].slice(0, LONGEST_PREFIX).join('').replaceAll('\\', '_')
}
