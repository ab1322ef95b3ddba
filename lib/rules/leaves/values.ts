import { type Verdict, verdictOf } from '../../common/verdict.js'
import { type Facts, UNREAD } from '../facts.js'
import { readPath } from '../paths/read.js'
import { mayBeOneId, toText } from '../paths/text.js'
import type { LeafOf } from '../tree.js'

export function testEqual({ values }: LeafOf<'equal'>, facts: Facts, read = readPath): Verdict {
  let first: unknown
  let firstText: string | undefined
  let isUnclear = false
  let isEqual = true
  for (const path of values) {
    const value = read(path, facts)
    const text = toText(value)
    if (text === null) return 'fail'
    if (text === UNREAD) isUnclear = true
    else if (firstText === undefined) {
      first = value
      firstText = text
    } else if (text === firstText) continue
    else if (mayBeOneId(first, value)) isUnclear = true
    else isEqual = false
  }
  return isUnclear ? 'undecided' : verdictOf(isEqual)
}

export function testIncludes(leaf: LeafOf<'includes'>, facts: Facts): Verdict {
  const list = readPath(leaf.list, facts)
  const value = readPath(leaf.value, facts)
  const wanted = toText(value)
  if (list === undefined || list === null || wanted === null) return 'fail'
  if (!Array.isArray(list) || wanted === UNREAD) return 'undecided'
  const texts = list.map(toText)
  if (texts.includes(wanted)) return 'pass'
  const isUnclear = texts.some((text, index) => text === UNREAD || (text !== null && mayBeOneId(value, list[index])))
  return isUnclear ? 'undecided' : 'fail'
}
