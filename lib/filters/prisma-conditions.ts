// Prisma ignores an empty `OR` or `NOT` below the top, so `true` and `false` are settled here and never nested.

export type Condition = boolean | object

/** SQLite refuses a chain of 1,000 conditions. */
const GROUP_SIZE = 100

export function and(...members: Condition[]): Condition {
  return join('AND', members)
}

export function or(...members: Condition[]): Condition {
  return join('OR', members)
}

/**
 * No member may have an `in`, and no condition uses `notIn`. Past its limit of parameters, Prisma splits such a list
 * over several queries and adds up their rows, so that each part lets through what the others shut out.
 */
export function none(...members: Condition[]): Condition {
  const groups: Condition[] = []
  for (let start = 0; start < members.length; start += GROUP_SIZE) {
    const some = or(...members.slice(start, start + GROUP_SIZE))
    groups.push(typeof some === 'boolean' ? !some : { NOT: some })
  }
  return and(...groups)
}

function join(op: 'AND' | 'OR', given: Condition[]): Condition {
  const decisive = op === 'OR'
  if (given.includes(decisive)) return decisive
  const members = given.filter((member) => member !== !decisive)
  return members.length > 1 ? { [op]: members } : (members[0] ?? !decisive)
}
