import { configError } from '../../common/errors.js'
import { hexIdOf, plainSpelling } from '../../common/spellings.js'
import { compilePath } from '../paths/paths.js'
import { UNREAD } from '../paths/read-field.js'
import { toText } from '../paths/text.js'
import type { CompiledPath, Facts } from '../tree.js'

/** A scope's or a role's name with values from the request in it. */
export interface CompiledTemplate {
  readonly words: string
  readonly paths: readonly CompiledPath[]
  /** The name; null if a value is missing, and UNREAD if one could reach into another name. */
  fill(facts: Facts): string | null | typeof UNREAD
  /** Whether `held` is the filled-in name but for the spelling of an id in it. */
  respells(held: string, facts: Facts): boolean
  /** Whether some values could give this name. */
  mayGive(name: string): boolean
}

const PUNCTUATION = /[^\p{L}\p{M}\p{N}]/u

export function compileTemplate(text: unknown): CompiledTemplate {
  const pieces = typeof text === 'string' ? text.split(/\{([^{}]*)\}/) : []
  const literals = pieces.filter((_piece, index) => index % 2 === 0)
  if (pieces.length < 3 || /[{}]/.test(literals.join(''))) {
    throw configError("template() needs text with a path in braces, such as 'org:{params:org}:write'")
  }
  const paths = pieces.filter((_piece, index) => index % 2 === 1).map(compilePath)
  const marks = listMarks(literals, text as string)
  const readValues = (facts: Facts): ReturnType<typeof toText>[] => paths.map((path) => toText(path.read(facts)))
  const isSafe = (value: unknown): boolean =>
    typeof value === 'string' && !/\s/.test(value) && !marks.some((mark) => value.includes(mark))
  const mayGive = (name: string): boolean => name.startsWith(literals[0] ?? '') && name.endsWith(literals.at(-1) ?? '')
  return {
    words: text as string,
    paths,
    fill(facts) {
      const values = readValues(facts)
      if (values.some((value) => value === null || value === '')) return null
      return values.every(isSafe) ? String.raw({ raw: literals }, ...values) : UNREAD
    },
    respells(held, facts) {
      if (paths.some((path) => path.read(facts) instanceof Uint8Array)) return mayGive(held)
      const values = readValues(facts) as string[]
      const plain = String.raw({ raw: literals }, ...values.map(plainSpelling))
      return values.some((value) => hexIdOf(value) !== undefined) ? blur(held) === blur(plain) : held === plain
    },
    mayGive
  }
}

/** The punctuation beside the placeholders, which is all that says where a value ends. */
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

function blur(name: string): string {
  return name.toLowerCase().replaceAll('-', '')
}
