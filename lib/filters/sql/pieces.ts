// SQL as a list of pieces. Values stay apart from the text until an adapter renders them.

export type Piece =
  | string
  | { readonly value: unknown }
  /** A query builder's own column or expression. */
  | { readonly native: unknown }

export type Sql = readonly Piece[]

export const ALWAYS: Sql = ['1 = 1']
export const NEVER: Sql = ['1 = 0']
export const OPERATORS = { lt: ['<'], lte: ['<='], gt: ['>'], gte: ['>='] } as const

/** Takes only other SQL between its texts, so that no value can become text by mistake. */
export function sql(texts: TemplateStringsArray, ...parts: Sql[]): Sql {
  const pieces: Piece[] = []
  let text = texts[0] as string
  for (let index = 0; index < parts.length; index++) {
    for (const piece of parts[index] as Sql) {
      if (typeof piece === 'string') {
        text += piece
      } else {
        pieces.push(text, piece)
        text = ''
      }
    }
    text += texts[index + 1]
  }
  pieces.push(text)
  return pieces
}

export function parameter(value: unknown): Sql {
  return [{ value }]
}

export function join(parts: readonly Sql[], separator: Piece): Sql {
  const pieces: Piece[] = []
  for (const [index, part] of parts.entries()) {
    if (index > 0) pieces.push(separator)
    for (const piece of part) pieces.push(piece)
  }
  return pieces
}

export function isAmong(subject: Sql, values: readonly Sql[]): Sql {
  if (values.length === 0) return NEVER
  return values.length === 1 ? sql`${subject} = ${values[0] as Sql}` : sql`${subject} IN (${join(values, ', ')})`
}

const LONGEST_CHAIN = 100

export function group(op: 'and' | 'or', members: readonly Sql[]): Sql {
  if (members.length === 0) return op === 'and' ? ALWAYS : NEVER
  if (members.length === 1) return members[0] as Sql
  if (members.length <= LONGEST_CHAIN) return sql`(${join(members, op === 'and' ? ' AND ' : ' OR ')})`
  // To SQLite a chain is as deep as it is long, and it refuses a depth of 1,000.
  const half = members.length >> 1
  return group(op, [group(op, members.slice(0, half)), group(op, members.slice(half))])
}
