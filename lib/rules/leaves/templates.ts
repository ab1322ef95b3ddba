import { configError } from '../../common/errors.js'
import { hexIdOf, plainSpelling } from '../../common/spellings.js'
import { type Facts, UNREAD } from '../facts.js'
import { compilePath } from '../paths/path.js'
import { readPath } from '../paths/read.js'
import { toText } from '../paths/text.js'
import type { NameTemplate } from '../tree.js'

const PUNCTUATION = /[^\p{L}\p{M}\p{N}]/u

export function compileTemplate(text: unknown): NameTemplate {
  const pieces = typeof text === 'string' ? text.split(/\{([^{}]*)\}/) : []
  const literals = pieces.filter((_piece, index) => index % 2 === 0)
  if (typeof text !== 'string' || pieces.length < 3 || /[{}]/.test(literals.join(''))) {
    throw configError("template() needs text with a path in braces, such as 'org:{params:org}:write'")
  }
  const paths = pieces.filter((_piece, index) => index % 2 === 1).map(compilePath)
  return { text, literals, paths, marks: listMarks(literals, text) }
}

function listMarks(literals: readonly string[], text: string): string[] {
  return literals.flatMap((literal, index) => {
    const characters = [...literal]
    const [followsValue, precedesValue] = [index > 0, index < literals.length - 1]
    const edges = [followsValue ? characters[0] : undefined, precedesValue ? characters.at(-1) : undefined]
    const marks = edges.filter((edge): edge is string => edge !== undefined && PUNCTUATION.test(edge))
    if (followsValue && precedesValue && marks.length === 0) {
      throw configError(`the template "${text}" needs a punctuation mark between its placeholders`)
    }
    return marks
  })
}

/** The name; null if a value is missing, and UNREAD if one could reach into another name. */
export function fillTemplate({ literals, paths, marks }: NameTemplate, facts: Facts): string | null | typeof UNREAD {
  const values = paths.map((path) => toText(readPath(path, facts)))
  if (values.some((value) => value === null || value === '')) return null
  const isSafe = (value: unknown): boolean =>
    typeof value === 'string' && !/\s/.test(value) && !marks.some((mark) => value.includes(mark))
  return values.every(isSafe) ? String.raw({ raw: literals }, ...values) : UNREAD
}

/** Whether `held` may be the filled-in name, but for the spelling of an id in it. */
export function mayBeSameName(template: NameTemplate, facts: Facts, held: string): boolean {
  const values = template.paths.map((path) => readPath(path, facts))
  if (values.some((value) => value instanceof Uint8Array)) return mayGive(template, held)
  const texts = values.map(toText) as string[]
  const plain = String.raw({ raw: template.literals }, ...texts.map(plainSpelling))
  const blur = (name: string): string => name.toLowerCase().replaceAll('-', '')
  return texts.some((text) => hexIdOf(text) !== undefined) ? blur(held) === blur(plain) : held === plain
}

/** Whether some values could give this name. */
export function mayGive({ literals }: NameTemplate, name: string): boolean {
  return name.startsWith(literals[0] ?? '') && name.endsWith(literals.at(-1) ?? '')
}
