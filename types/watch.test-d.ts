import Fastify from 'fastify'
import { type Guard, hasRoles, memoryStore } from 'fastify-gatehouse'
import { checkStore } from 'fastify-gatehouse/testing'

const app = Fastify()

app.get('/', { config: { guard: { watch: true } } }, (request) => app.guard.watch(request) satisfies AbortSignal)
app.guard.protect({ rule: hasRoles('admin'), watch: '1s' })
;({ optional: true, watch: { minutes: 1 } }) satisfies Guard
;({ rule: 'read', watch: 30 }) satisfies Guard

// @ts-expect-error it is no callback
;({ watch: () => {} }) satisfies Guard
// @ts-expect-error it needs the request
app.guard.watch()

checkStore(memoryStore()) satisfies Promise<void>
// @ts-expect-error it takes a store, not what makes one
checkStore(memoryStore)
