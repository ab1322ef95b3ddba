import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { isRecord } from '../../common/options.js'
import { type ApiDocument, editApiDocument } from '../../fastify-internals/swagger-document.js'
import { addressOf, type Catalog, toTexts } from './catalog.js'
import { describeGuards, type GuardDescription, listFieldRules } from './description.js'
import { ensureKeyScheme, ensureScheme } from './security-schemes.js'

type Operation = Record<string, unknown>
type Requirement = Record<string, string[]>

// Ties an operation to its route, whatever a transform or a base path does to the URL. It never stays in the document.
const ROUTE_MARK = 'x-gatehouse-route'

/** Writes each route's guards into the document of `@fastify/swagger`, if the app has one. */
export function installOpenApi(app: FastifyInstance, catalog: Catalog): void {
  const declared: [route: RouteOptions, address: string, scope: FastifyInstance][] = []
  app.addHook('onRoute', function (route) {
    declared.push([route, addressOf({ url: route.url, constraints: toTexts(route.constraints) }), this])
  })
  // By now Fastify has compiled its own copy of each schema, so only the document sees this one.
  app.addHook('onReady', async () => {
    for (const [route, address, scope] of declared.splice(0)) {
      if (scope.hasDecorator('swagger')) route.schema = { ...route.schema, [ROUTE_MARK]: address } as FastifySchema
    }
  })
  editApiDocument(app, (document) => {
    const byAddress = new Map(catalog.entries.map((entry) => [`${entry.method} ${addressOf(entry)}`, entry]))
    const byShape = new Map(catalog.entries.map((entry) => [`${entry.method} ${shapeOf(entry.url)}`, entry]))
    for (const [path, method, operation] of listOperations(document)) {
      const entry = byAddress.get(`${method} ${operation[ROUTE_MARK]}`) ?? byShape.get(`${method} ${shapeOf(path)}`)
      if (entry === undefined) continue
      const guard = describeGuards(entry.guards)
      if (guard !== null) describeOperation(document, operation, guard)
      // Or else the document's own `security` would cover it.
      else if (entry.isDeclaredPublic && document.security !== undefined) operation.security ??= []
      delete operation[ROUTE_MARK]
    }
  })
}

/** A route's pattern or a document's path, without the names of its parameters. */
function shapeOf(url: string): string {
  return url.replace(/:\w+(\([^/]*\))?|\{[^}]*\}|\*/g, '{}').replace(/\/$/, '')
}

function* listOperations({ paths }: ApiDocument): Generator<[path: string, method: string, operation: Operation]> {
  for (const [path, item] of Object.entries(isRecord(paths) ? paths : {})) {
    if (!isRecord(item)) continue
    for (const [method, shared] of Object.entries(item)) {
      if (!isRecord(shared)) continue
      // The methods of one route share one object.
      const operation = { ...shared }
      item[method] = operation
      yield [path, method.toUpperCase(), operation]
    }
  }
}

function describeOperation(document: ApiDocument, operation: Operation, guard: GuardDescription): void {
  const { words, resources } = guard
  if (operation.security === undefined) {
    const security = deriveSecurity(document, guard)
    // An empty list would say that the operation is public.
    if (security.length > 0) operation.security = security
  }
  const fields = listFieldRules(guard.fields).map(([what, rule]) => `- To ${what}: \`${rule}\``)
  operation.description = [operation.description, `Guard: \`${words}\``, fields.join('\n')].filter(Boolean).join('\n\n')
  operation.responses = {
    401: describeRefusal(document, 'The token is missing, invalid, expired or revoked'),
    403: describeRefusal(document, 'The request is not allowed'),
    ...(resources.length > 0 && { 404: describeRefusal(document, `There is no such ${resources.join(' or ')}`) }),
    ...(operation.responses as object | undefined)
  }
}

function deriveSecurity(
  document: ApiDocument,
  { lookup, scopes, keyScopes, isOptional }: GuardDescription
): Requirement[] {
  const names = lookup.from.flatMap((location) => ensureScheme(document, location, lookup) ?? [])
  const requirements = names.flatMap((name) => scopes.map((needed) => ({ [name]: [...needed] })))
  for (const needed of keyScopes) requirements.push({ [ensureKeyScheme(document)]: [...needed] })
  return isOptional ? [...requirements, {}] : requirements
}

function describeRefusal(document: ApiDocument, description: string): object {
  const text = (): object => ({ type: 'string' })
  const schema = {
    type: 'object',
    properties: { statusCode: { type: 'integer' }, code: text(), error: text(), message: text() }
  }
  return document.openapi === undefined
    ? { description, schema }
    : { description, content: { 'application/json': { schema } } }
}
