/*
 * Relies on: Fastify reading a route's `preValidation` hooks from its record on each request. A hook added in `onRoute`
 * would miss the routes that were declared before the plugin loaded.
 * Without it: a body of a type that a `content` map does not list reaches the handler unchecked, as on stock Fastify.
 */
import { errorCodes, type FastifyInstance, type preValidationHookHandler } from 'fastify'
import { listKeptRoutes } from './kept-routes.js'
import { addLastHook } from './late-changes.js'

type ContentMap = Record<string, { schema: object }>

/** Answers 415 to a body that its route's `content` map has no schema for, if the map holds one of `ours`. */
export function refuseUnlistedTypes(app: FastifyInstance, ours: ReadonlySet<unknown>): void {
  for (const [route] of ours.size > 0 ? listKeptRoutes(app) : []) {
    const content = (route.schema?.body as { content?: ContentMap } | undefined)?.content
    if (!content || !Object.values(content).some((media) => ours.has(media?.schema))) continue
    const hook: preValidationHookHandler = ({ body, mediaType = '' }, _reply, done) => {
      if (body === undefined || Object.hasOwn(content, mediaType)) done()
      else done(new errorCodes.FST_ERR_CTP_INVALID_MEDIA_TYPE(mediaType))
    }
    addLastHook(route, 'preValidation', hook)
  }
}
