import t from 'tap'
import { outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { each } from '../../support/each.js'

const bob = { username: 'bob', email: 'bob@example.com', password: PASSWORD }

t.test('a create that throws counts as taken only if another row has the name or the address', async (t) => {
  const rival = { id: 2, username: 'rob', email: 'rob@example.com', passwordHash: null }
  for (const [appears, expected] of each(t, [
    [() => [{ ...rival, username: bob.username }], '409 USER_EXISTS'],
    [() => [{ ...rival, email: bob.email }], '202'],
    [(row) => [{ ...row, id: 2 }], '500'],
    [() => [], '500']
  ])) {
    const { users, rows, post } = await quickApp(t)
    users.create = (row) => {
      rows.push(...appears(row))
      throw new Error('The insert failed')
    }
    t.equal(outcome(await post('register', bob)), expected)
  }
})
