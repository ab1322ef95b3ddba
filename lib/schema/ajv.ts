import AjvCompiler from '@fastify/ajv-compiler'
import type { ValidateFunction } from 'ajv'
import { cached } from '../common/cached.js'
import { configError } from '../common/errors.js'
import { isPlainObject } from '../common/options.js'
import { keywordsOf, levelKeyword } from '../fastify-internals/schema-codegen.js'
import type { AjvSettings } from '../fastify-internals/schema-controllers.js'
import type { Pattern } from './fields.js'
import { addAssertion, ajvKeywords } from './keywords/ajv-keywords.js'
import { Duplicates } from './keywords/duplicates.js'
import { withSafeEquality } from './keywords/equality.js'
import { anyOfKeyword } from './request/any-of.js'
import { nodeKeyword } from './request/keyword.js'
import { Recursion } from './request/recursion.js'
import { specOf } from './spec.js'
import type { Dictionary } from './values.js'

const UNCHANGING = { coerceTypes: false, useDefaults: false, removeAdditional: false }
// A part of a schema is compiled without its surroundings, which these warnings would miss.
const PARTIAL = { strictTypes: false, strictRequired: false }

/** What each use of Ajv changes in the app's options. */
const MODES = {
  /** Schemas with `s` schemas in them. The optimizer would flatten the labelled blocks of our keywords. */
  mixed: {
    ...UNCHANGING,
    ...{ strictTuples: false, strictNumbers: true, allowMatchingProperties: true, validateSchema: false },
    ...{ messages: true, verbose: false, code: { optimize: false } }
  },
  /** Their plain parts, in a JSON body or in text. These get a copy of the value, which they may change. */
  json: { coerceTypes: false },
  text: {},
  /** Only a verdict: on a response, to find the member of a choice, or on what another compiler has passed. */
  exact: { ...UNCHANGING, strict: false },
  /** For a response that fits no member exactly. It has none of our keywords. */
  type: { coerceTypes: false, strict: false }
}

type Mode = keyof typeof MODES

/** Fastify's Ajv, with the app's options and plugins, once for each way in which it is used. */
export class AjvPool {
  readonly options: Dictionary
  readonly duplicates = new Duplicates()
  readonly recursion = new Recursion()
  readonly #settings: AjvSettings
  readonly #instances = new Map<Mode, AjvCompiler.Ajv>()
  readonly #compiled = new Map<string, ValidateFunction>()
  #ownKeywords: string[] | undefined

  constructor(settings: AjvSettings = {}) {
    this.#settings = settings
    this.options = { useDefaults: true, removeAdditional: true, ...settings.customOptions }
  }

  get(mode: Mode): AjvCompiler.Ajv {
    return cached(this.#instances, mode, () => this.#create(mode))
  }

  /** Compiles a plain schema. The likes of `Type.String()` come up again and again, and are compiled once. */
  compile(schema: unknown, mode: Mode): ValidateFunction {
    const make = (): ValidateFunction => this.get(mode).compile(schema as object)
    const validate = isJson(schema) ? cached(this.#compiled, mode + JSON.stringify(schema), make) : make()
    if ('$async' in validate) throw configError('An $async schema cannot be mixed with s schemas')
    return validate
  }

  knows(name: string): boolean {
    return this.get('json').getSchema(name) !== undefined
  }

  /** Reads a pattern as Ajv does. An app may have given it an engine that takes linear time. */
  readonly toPattern = (source: string): Pattern => {
    const engine = (this.options.code as { regExp?: typeof RegExp } | undefined)?.regExp ?? RegExp
    return engine(source, this.options.unicodeRegExp === false ? '' : 'u')
  }

  /** Whether one of the schema's own keywords may read the data around its value. */
  looksAround(schema: Dictionary): boolean {
    this.#ownKeywords ??= this.#findOwnKeywords()
    // A message of ajv-errors may quote other values.
    const counts = (name: string): boolean => name !== 'errorMessage' || JSON.stringify(schema[name]).includes('${')
    if (this.#ownKeywords.some((name) => schema[name] !== undefined && !specOf(schema) && counts(name))) return true
    return Boolean(this.options.$data) && Object.values(schema).some(hasPointer)
  }

  /** The keywords that the app has added, but for those that do nothing. */
  #findOwnKeywords(): string[] {
    const { plugins = [], onCreate } = this.#settings
    if (plugins.length === 0 && !onCreate && !this.options.keywords) return []
    const [own, stock] = [this.get('type'), new AjvPool().get('type')]
    const acts = (definition: object): boolean =>
      ['code', 'validate', 'compile', 'macro'].some((one) => one in definition)
    return keywordsOf(own).filter((name) => !stock.getKeyword(name) && acts(Object(own.getKeyword(name))))
  }

  #create(mode: Mode): AjvCompiler.Ajv {
    const { plugins = [], onCreate, customOptions } = this.#settings
    const overrides: Dictionary = MODES[mode]
    const code = { ...(customOptions?.code as object), ...(overrides.code as object) }
    let instance: AjvCompiler.Ajv | undefined
    // Before the app's plugins, so that ajv-errors sees the errors of these keywords.
    const first = (ajv: AjvCompiler.Ajv): void => {
      instance = ajv
      addAssertion(
        ajv.removeKeyword('uniqueItems'),
        'uniqueItems',
        (wanted) => (wanted ? (items) => this.duplicates.assertNone(items) : () => undefined),
        { $data: true }
      )
      for (const keyword of ['const', 'enum']) {
        const definition = withSafeEquality(ajv.getKeyword(keyword) as never)
        ajv.removeKeyword(keyword).addKeyword(definition as never)
      }
      ajv.addKeyword(levelKeyword as never)
      if (mode !== 'mixed') return
      // After `properties`, which lets errors be put in the order of the fields.
      const required = ajv.getKeyword('required') as never
      ajv.removeKeyword('required').addKeyword(required).addKeyword(anyOfKeyword).addKeyword(nodeKeyword)
    }
    const settings = {
      plugins: [first, ...plugins],
      customOptions: { ...customOptions, ...PARTIAL, ...overrides, code },
      onCreate: mode === 'type' ? onCreate : withKeywords(onCreate)
    }
    AjvCompiler()({}, settings as Parameters<AjvCompiler.BuildCompilerFromPool>[1])
    return instance as AjvCompiler.Ajv
  }
}

/** Ours come last, so that a keyword of the app's keeps its meaning. */
export function withKeywords(onCreate: AjvSettings['onCreate']): (ajv: AjvCompiler.Ajv) => void {
  return (ajv) => {
    onCreate?.(ajv as never)
    ajvKeywords(ajv)
  }
}

/** Whether a keyword's value is `{ $data }`. */
export function hasPointer(value: unknown): boolean {
  return isPlainObject(value) && typeof value.$data === 'string'
}

export function isJson(value: unknown): boolean {
  if (Array.isArray(value) || isPlainObject(value)) return Object.values(value).every(isJson)
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}
