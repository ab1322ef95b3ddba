import { configError } from '../../common/errors.js'
import { readText } from '../../common/options.js'
import type { ResourceDefinition } from '../loading.js'
import { compilePath, resourcePath } from '../paths/paths.js'
import { UNREAD } from '../paths/read-field.js'
import { mayBeOneId, toText } from '../paths/text.js'
import { FAIL, type Leaf, PASS, UNDECIDED, verdictOf } from '../tree.js'
import { askOnce } from './callbacks.js'
import { knowsClaim, pathLeaf } from './path-leaf.js'

export function compileMatchValue(args: readonly unknown[]): Leaf {
  if (args.length < 2) throw configError('matchValue() needs two paths or more')
  const paths = args.map(compilePath)
  return pathLeaf({
    words: paths.map((path) => path.words).join(' = '),
    paths,
    test(facts) {
      let first: unknown
      let firstText: string | undefined
      let unclear = false
      let equal = true
      for (const path of paths) {
        const value = path.read(facts)
        const text = toText(value)
        if (text === null) return FAIL
        if (text === UNREAD) unclear = true
        else if (firstText === undefined) {
          first = value
          firstText = text
        } else if (text === firstText) continue
        else if (mayBeOneId(first, value)) unclear = true
        else equal = false
      }
      return unclear ? UNDECIDED : verdictOf(equal)
    }
  })
}

export function compileIncludesValue(args: readonly unknown[]): Leaf {
  if (args.length !== 2) throw configError('includesValue() needs two paths: the list, then the value')
  const listPath = compilePath(args[0])
  const valuePath = compilePath(args[1])
  return pathLeaf({
    words: `${listPath.words} includes ${valuePath.words}`,
    paths: [listPath, valuePath],
    test(facts) {
      const list = listPath.read(facts)
      const value = valuePath.read(facts)
      const wanted = toText(value)
      if (list === undefined || list === null || wanted === null) return FAIL
      if (!Array.isArray(list) || wanted === UNREAD) return UNDECIDED
      const texts = list.map(toText)
      if (texts.includes(wanted)) return PASS
      const isUnclear = texts.some(
        (text, index) => text === UNREAD || (text !== null && mayBeOneId(value, list[index]))
      )
      return isUnclear ? UNDECIDED : FAIL
    },
    mayPass(caller) {
      if (!knowsClaim(caller, listPath.claim)) return true
      const list = listPath.read(caller)
      return Array.isArray(list) && list.length > 0
    }
  })
}

/** A resource's `is`. */
export function compileResourceTest(args: readonly unknown[]): Leaf {
  const [resource, words, test] = args as [ResourceDefinition, unknown, unknown]
  if (typeof test !== 'function') throw configError(`${resource.name}.is() needs some words, then a function`)
  const path = resourcePath(resource)
  return pathLeaf({
    words: `${resource.name} is ${readText(words, `the words of ${resource.name}.is()`)}`,
    paths: [path],
    // Remembered by `args`, since one function may serve two resources.
    test: (facts) => askOnce(facts, args, () => test(path.read(facts), facts.verified.token, facts.request))
  })
}
