import { anyOf, hasRoles, matchValue, resource } from 'fastify-gatehouse'
import { buildApp } from '../../support/app.js'

export const ADA = Object.freeze({
  userId: 1,
  name: 'Ada',
  salary: 100,
  address: Object.freeze({ street: 'A', city: 'X' })
})
export const BOB = Object.freeze({ userId: 2, name: 'Bob', salary: 200, address: null })

export const manages = hasRoles('manager')

/** An app with a `member` resource, whose loader finds ADA or BOB by the parameter `user` and counts in `app.loads`. */
export async function membersApp(t, options, serverOptions) {
  const app = await buildApp(t, options, serverOptions)
  app.loads = 0
  const member = resource(
    'member',
    ({ params }) => ++app.loads && [ADA, BOB].find(({ userId }) => `${userId}` === params.user),
    { hide: true }
  )
  const isSelf = matchValue('jwt:sub', member.at('userId'))
  const fields = member.fields({
    salary: { read: anyOf(manages, isSelf), write: manages },
    'address/street': { read: isSelf, write: anyOf(isSelf, manages) }
  })
  const [ada, manager] = [app.guard.sign({ sub: 1 }), app.guard.sign({ sub: 9 }, { roles: ['manager'] })]
  return { app, member, isSelf, fields, ada, bob: app.guard.sign({ sub: 2 }), manager }
}
