// A search ignores case, accents and quotes: "amelie" finds Amélie, and "bobs" finds Bob’s.
import { type SQL, type SQLWrapper, sql } from 'drizzle-orm'

/** Quotes, and the accents that NFD has split from their letters. */
const IGNORED = /[\u0300-\u036f]|['`´‘’ʼ"“”„«»]/g

export function includes(text: string, search: string): boolean {
  const fold = (given: string): string => given.normalize('NFD').replace(IGNORED, '').toLowerCase()
  return fold(text).includes(fold(search))
}

/** The same for a column. Not LIKE, which would read % and _ as wildcards. */
export function columnIncludes(column: SQLWrapper, search: string): SQL {
  // A stroke is no accent to Unicode, so NFD leaves those letters whole.
  const fold = (given: SQLWrapper | string): SQL =>
    sql`translate(lower(regexp_replace(normalize(${given}, NFD), ${IGNORED.source}, '', 'g')), 'øØłŁđĐ', 'oolldd')`
  return sql`strpos(${fold(column)}, ${fold(search)}) > 0`
}
