import { refusePromise } from '../../common/promises.js'
import { type Assertion, Refusal, refuse } from '../issues.js'
import { KEYWORDS, keywordsIn } from '../keywords/ajv-keywords.js'
import { outOfBounds } from '../keywords/bounds.js'
import type { SchemaIssue } from '../schema-error.js'
import { callbacksOf, type Spec } from '../spec.js'
import { copy, type Dictionary, omit } from '../values.js'
import { call, Deferred, onceResolved } from './callbacks.js'
import type { Context } from './context.js'
import { keepRenames } from './merge.js'
import { ACCEPTED_NULL, NO_VALUE, passNull, type SchemaNode } from './node.js'

const NOT_NULL = refuse('type', 'must not be null')
const BOUND_KEYWORD = /^m(?:in|ax)(?:imum|Length|Items)$/

/** The checks of our keywords on an `s` schema, and the builder's own. An app's keyword of that name has no say here. */
function assertionOf(spec: Spec, rules: Dictionary): Assertion | undefined {
  const all = keywordsIn(rules).map((name) => KEYWORDS[name]?.(rules[name], spec.builder))
  const [first, second] = [...all, spec.assert].filter((assert) => assert !== undefined)
  return first && second ? (value) => first(value) ?? second(value) : first
}

function inOurWords(issue: SchemaIssue, refusal: Refusal | undefined): SchemaIssue {
  const isBound = BOUND_KEYWORD.test(issue.keyword)
  const words = (refusal ?? (isBound ? outOfBounds(issue.keyword, issue.params.limit as number) : undefined))?.issues[0]
  return { ...issue, ...words, instancePath: issue.instancePath, schemaPath: issue.schemaPath }
}

/** An `s` schema with no other in it. */
export function leafNode(spec: Spec, { source, ajv }: Pick<Context, 'source' | 'ajv'>): SchemaNode {
  const { rules = spec.json, custom } = spec
  return {
    rules: omit(rules, [...keywordsIn(rules), 'format', 'pattern', 'items']),
    standIn: passNull,
    read: source === 'json' ? spec.fromJson : spec.fromText,
    assert: assertionOf(spec, rules),
    convert: custom ? (value) => call(custom, ajv.recursion.copyFor(spec, value)) : spec.convert,
    explain: ([issue], value) => [inOurWords(issue as SchemaIssue, spec.explain?.(value))],
    allErrors: false,
    emptyIsMissing: source !== 'json' && !spec.keepsEmpty,
    isList: 'items' in rules,
    transforms: custom !== undefined
  }
}

/** Adds the bounds of `s.array` to its node. They are checked before the items are. */
export function withListBounds(node: SchemaNode, spec: Spec, { source }: Context): SchemaNode {
  const assert = assertionOf(spec, spec.rules ?? spec.json)
  const bounded = (given: unknown): unknown => {
    const value = node.read ? node.read(given) : given
    return (Array.isArray(value) && assert?.(value)) || value
  }
  return {
    ...node,
    read: assert ? bounded : node.read,
    explain: (issues, value) =>
      (node.explain?.(issues, value) ?? issues).map((one) =>
        one.instancePath === '' ? inOurWords(one, undefined) : one
      ),
    emptyIsMissing: source !== 'json'
  }
}

/** Applies the options that every builder has. `validate` runs `node` on its own. */
export function withOptions(node: SchemaNode, spec: Spec, validate: (value: unknown) => unknown): SchemaNode {
  const { nullable, default: fallback, message } = spec.options
  // A member that takes null makes a group take it, unless the group says otherwise.
  const asksMembers = nullable === undefined && ['literals', 'allOf', 'anyOf'].includes(spec.kind)
  const standIn = (value: unknown): unknown => {
    if (value === null && !nullable) {
      if (!asksMembers || fallback === undefined) return asksMembers ? null : NOT_NULL
      const verdict = validate(null)
      if (verdict instanceof Refusal) return verdict
    }
    if (typeof fallback === 'function')
      return refusePromise(fallback(), `${spec.builder}: the option "default"`) ?? NOT_NULL
    if (fallback !== undefined) return copy(fallback)
    return nullable ? (spec.kind === 'array' ? [] : ACCEPTED_NULL) : NO_VALUE
  }
  const result = { ...node, standIn, message, fills: fillsOf(spec), checks: spec.checks }
  const callbacks = callbacksOf(spec)
  if (callbacks.length === 0) return result
  const finish = (pending: unknown): unknown =>
    callbacks.reduce(
      (last, callback) =>
        onceResolved(last, (value) => (value === null ? null : keepRenames(value, call(callback, value)))),
      Deferred.resolve(pending)
    )
  return { ...mapResult(result, (pending) => new Deferred(() => finish(pending))), defers: true, transforms: true }
}

export function fillsOf({ options }: Spec): SchemaNode['fills'] {
  return options.default !== undefined ? 'default' : options.nullable ? 'null' : undefined
}

/** Passes the result of a node through `change`. */
export function mapResult(node: SchemaNode, change: (result: unknown) => unknown): SchemaNode {
  const convert: SchemaNode['convert'] = (gathered, parts, value, place) => {
    const result = node.convert ? node.convert(gathered, parts, value, place) : gathered
    return result instanceof Refusal ? result : change(result)
  }
  return { ...node, convert }
}
