/*
 * Relies on: @fastify/swagger keeping each route's options, and reading `config.swaggerTransform` from them only when
 * it builds the document. The app's own `transform` is out of our reach, so it can be replaced but not wrapped.
 * Without it: `app.swagger()` throws where that transform, such as Zod's, takes no JSON Schema.
 */
import type { RouteOptions } from 'fastify'
import { isRecord } from '../common/options.js'

interface TransformInput {
  schema: unknown
  url: string
  openapiObject?: { openapi?: string }
}

type Convert = (options: { target: string }) => Record<string, unknown>
type StandardJsonSchema = { '~standard'?: { jsonSchema?: Record<'input' | 'output', Convert> } }

/** Takes a route out of the app's transform. Its Zod parts, if any, give their JSON Schema themselves. */
export function bypassTransform(route: RouteOptions): void {
  const swaggerTransform = ({ schema, url, openapiObject }: TransformInput): object => {
    const target = openapiObject?.openapi?.startsWith('3.1') ? 'draft-2020-12' : 'openapi-3.0'
    const convert = (part: unknown, side: 'input' | 'output', levels: number): unknown => {
      if (!isRecord(part)) return part
      const { $schema: _, ...converted } =
        (part as StandardJsonSchema)['~standard']?.jsonSchema?.[side]({ target }) ?? {}
      if (Object.keys(converted).length > 0) return converted
      if (levels === 0 || 'type' in part) return part
      const entries = Object.entries(part)
      return Object.fromEntries(
        entries.map(([key, one]) => [key, convert(one, key === 'response' ? 'output' : side, levels - 1)])
      )
    }
    // The deepest place for a schema is response.200.content.<type>.schema.
    return { schema: convert(schema, 'input', 5), url }
  }
  route.config = { swaggerTransform, ...route.config } as NonNullable<RouteOptions['config']>
}
