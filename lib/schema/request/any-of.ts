import type { CodeKeywordDefinition } from 'ajv'
import { applySchema, siteOf } from '../../fastify-internals/schema-codegen.js'

export const ANY_OF_KEYWORD = 'gatehouse:anyOf'

export interface Branch {
  schema: object
  /** For a member that describes an object: whether it knows any of the keys that were sent. */
  knowsKey: ((value: unknown) => boolean) | undefined
}

/**
 * Tries the members in turn, until one fits. But an object that knows none of the sent keys would fit and lose them
 * all, so the search then goes on among the members that know a key.
 */
export const anyOfKeyword: CodeKeywordDefinition = {
  keyword: ANY_OF_KEYWORD,
  trackErrors: true,
  error: { message: 'must match a schema in anyOf' },
  code(cxt) {
    const { gen, data } = cxt
    const { _, errorCount, schemaPath } = siteOf(cxt)
    const members: Branch[] = cxt.schema
    const [fits, search] = [gen.let('fits', false), gen.name('search')]
    gen.label(search).if(true, () => {
      for (const [at, { schema, knowsKey }] of members.entries()) {
        const member = _`${cxt.schemaValue}[${at}]`
        const knows = knowsKey ? _`${gen.scopeValue('keyword', { ref: knowsKey })}(${data})` : false
        const mayBeOutdone = knowsKey && members.slice(at + 1).some((later) => later.knowsKey)
        gen.if(_`!${fits} || ${knows}`, () => {
          const errorsBefore = gen.const('errorsBefore', errorCount)
          applySchema(cxt, schema, _`${member}.schema`, { schemaPath: `${schemaPath}/anyOf/${at}` })
          gen.if(_`${errorCount} === ${errorsBefore}`, () => {
            gen.assign(fits, true).if(mayBeOutdone ? knows : true, () => gen.break(search))
          })
        })
      }
    })
    cxt.result(
      fits,
      () => cxt.reset(),
      () => cxt.error(true, undefined, { parentSchema: true, schemaPath: 'anyOf' })
    )
  }
}
