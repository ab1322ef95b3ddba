// Seeded random rows, callers and rule trees. Values come from small pools, so that they often meet.
import {
  allOf,
  anyOf,
  hasClaims,
  hasPermissions,
  hasRoles,
  hasScopes,
  includesValue,
  inTenant,
  matchValue,
  noneOf,
  template
} from 'fastify-gatehouse'

export const TYPES = {
  orgId: 'string',
  title: 'string',
  authorId: 'integer',
  bigId: 'integer',
  ownerId: 'uuid',
  objectId: 'objectId',
  score: 'number',
  private: 'boolean',
  publishedAt: 'date',
  status: ['draft', 'live', 'gone'],
  sharedWith: 'string[]',
  readerIds: 'integer[]',
  groupIds: 'uuid[]',
  'project/orgId': 'string'
}

export const PERMISSIONS = { admin: ['doc:all', 'doc:read'], viewer: ['doc:read'] }

const UUIDS = ['0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d', 'ffeeddcc-bbaa-4988-b766-554433221100']
const OBJECT_IDS = ['507f1f77bcf86cd799439011', '65a0c0ffee00000000abcdef']
const MOMENT = Date.parse('2024-03-10T12:00:00Z')
const [UUID] = UUIDS

const TEXTS = ['acme', 'ACME', 'beta', 'café', 'cafe', '7', '007', '', "o'x%_\\", ...UUIDS, UUID.toUpperCase()]
const RARE_SPELLINGS = ['acme ', 'beta\t', '7.00', `{${UUID}}`, UUID.replaceAll('-', ''), UUID.replace('a1b', 'A1b')]
const ILL_FITTING = ['abc', 'a\0b', '\ud800', '😀', '99999999999', '9'.repeat(30), '-1', '1e3', '7.5', 'true', 'null']
const MOMENTS = [-86_400_000, -1, 0, 1, 3_600_000].map((offset) => new Date(MOMENT + offset))

/** What a column of each field holds. */
const HELD = {
  orgId: TEXTS,
  title: TEXTS,
  authorId: [0, 7, 8, -1, 2_147_483_647],
  bigId: [7, 99_999_999_999, 9_007_199_254_740_993n, 9_007_199_254_740_992n],
  ownerId: UUIDS,
  objectId: OBJECT_IDS,
  score: [0, 4.3, 7, 7.5, -1],
  private: [true, false],
  publishedAt: MOMENTS,
  status: TYPES.status,
  sharedWith: TEXTS,
  readerIds: [0, 7, 8, -1],
  groupIds: UUIDS,
  'project/orgId': TEXTS
}

export function randomSource(seed) {
  let state = seed
  const next = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return state / 2 ** 32
  }
  const pick = (list) => list[Math.floor(next() * list.length)]
  const some = (most, make) => Array.from({ length: Math.floor(next() * (most + 1)) }, make)
  return { pick, some, chance: (share) => next() < share }
}

/**
 * Rows with an `id` from 1, and null in any field. `project` is null or `{ orgId }`. `authorId` fits 32 bits, and
 * `bigId` may be a BigInt. Without `rareSpellings`, text is never padded and a UUID's letters are all of one case.
 */
export function makeRows(seed, count, { rareSpellings = true, nullItems = true } = {}) {
  const { pick, some, chance } = randomSource(seed)
  const heldIn = (field) => pick(HELD[field] === TEXTS && rareSpellings && chance(0.25) ? RARE_SPELLINGS : HELD[field])
  const fieldOf = (field) => {
    if (chance(0.2)) return null
    return TYPES[field].includes('[]')
      ? some(3, () => (nullItems && chance(0.1) ? null : heldIn(field)))
      : heldIn(field)
  }
  return Array.from({ length: count }, (_, index) => {
    const { 'project/orgId': orgId, ...row } = Object.fromEntries(Object.keys(TYPES).map((key) => [key, fieldOf(key)]))
    return { id: index + 1, ...row, project: chance(0.2) ? null : { orgId } }
  })
}

/** A caller, a request and a rule on `fields`. `build` takes the resources, so that each row can have its own. */
export function makeCase(random, fields) {
  const { pick, some, chance } = random
  const listFields = fields.filter((field) => TYPES[field].includes('[]'))
  const anyText = () =>
    pick(chance(0.6) ? TEXTS : pick([RARE_SPELLINGS, ILL_FITTING, Object.values(HELD).flat().map(String)]))
  const anyValue = () => (chance(0.85) ? anyText() : pick([null, 7, 4.3, true, ['7'], { id: 7 }, 2 ** 60]))
  const roles = () => some(2, () => pick(['admin', 'viewer', 'banned', 'viewer,banned', 'acme:lead']))
  const tenants = () =>
    chance(0.1)
      ? pick([null, 'acme', {}])
      : Object.fromEntries(some(5, () => [anyText(), chance(0.9) ? roles() : pick([null, false])]))

  /** For each field, the values that rules compare it with: mostly ones that it holds. */
  const near = Object.fromEntries(
    fields.map((field, index) => [`f${index}`, chance(0.6) ? String(pick(HELD[field])) : anyValue()])
  )
  const claims = { sub: anyText() || '7', tenants: tenants(), roles: roles(), plan: pick(['pro', 'free', ['pro']]) }
  const body = {
    ...near,
    one: anyValue(),
    list: chance(0.9) ? some(4, () => (chance(0.5) ? pick(Object.values(near)) : anyValue())) : anyValue()
  }
  const project = { orgId: anyValue(), open: pick([true, false, null]) }

  const valuePath = (field) =>
    pick([`body:f${fields.indexOf(field)}`, `body:f${fields.indexOf(field)}`, 'jwt:sub', 'body:one', 'body:absent'])
  const constant = (field) =>
    chance(0.8) ? pick(HELD[field]) : pick([null, anyText(), 7, 7.5, 99_999_999_999, true, MOMENTS[2]])
  const limit = (field) => {
    const value = pick(
      (TYPES[field] === 'date') !== chance(0.1)
        ? MOMENTS
        : [-1, 0, 4.3, 7, 7.5, 99_999_999_999, Number.MAX_SAFE_INTEGER]
    )
    return chance(0.3) ? () => (value === -1 ? undefined : value) : value
  }
  const condition = (field) => {
    if (['integer', 'number', 'date'].includes(TYPES[field]) ? chance(0.5) : chance(0.05)) {
      return Object.fromEntries([0, ...some(1, () => 0)].map(() => [pick(['lt', 'lte', 'gt', 'gte']), limit(field)]))
    }
    return chance(0.6) ? (chance(0.2) ? null : constant(field)) : some(3, () => constant(field))
  }

  /** Gives the rule in words, and the function that builds it. */
  function leaf() {
    const field = pick(fields)
    const [path, other] = [valuePath(field), valuePath(field)]
    const list = pick(chance(0.9) && listFields.length > 0 ? listFields : fields)
    const [item, given, answer, role] = [
      valuePath(list),
      condition(field),
      pick([true, false, 'yes']),
      pick(['admin', 'banned'])
    ]
    const has = ({ doc }) => doc.has({ [field]: given })
    return pick([
      has,
      has,
      has,
      ({ doc }) => matchValue(path, doc.at(field)),
      ({ doc }) => matchValue(doc.at(field), path),
      pick([({ doc }) => matchValue(doc.at(field), path, other), ({ doc }) => matchValue(path, doc.at(field), other)]),
      ({ doc }) => includesValue(doc.at(list), item),
      ({ doc }) => includesValue(doc.at(list), item),
      ({ doc }) => includesValue('body:list', doc.at(field)),
      ({ doc }) => inTenant(doc.at(field)),
      () => hasRoles(role),
      pick([() => hasPermissions('doc:all'), () => hasRoles(template('{body:one}:lead'))]),
      pick([() => hasScopes('read'), () => hasClaims({ plan: 'pro' }), () => matchValue('jwt:sub', 'body:one')]),
      pick([() => () => answer, () => async () => answer]),
      pick([
        ({ doc, project }) => matchValue(project.at('orgId'), doc.at(field)),
        ({ project }) => project.has({ open: true }),
        ({ doc, missing }) => matchValue(doc.at(field), missing.at('orgId')),
        ({ missing }) => missing.has({ open: true })
      ])
    ])
  }

  function tree(depth) {
    if (depth === 0 || chance(0.2)) return leaf()
    const members = [tree(depth - 1), ...some(2, () => tree(depth - 1))]
    const tenant = pick([...fields.filter((field) => /orgId/.test(field)), pick(fields)])
    const combine = pick([anyOf, anyOf, allOf, noneOf, noneOf, null])
    return (resources) => {
      const rules = members.map((member) => member(resources))
      return combine === null ? inTenant(resources.doc.at(tenant), anyOf(...rules)) : combine(...rules)
    }
  }

  const scopes = chance(0.5) ? ['read'] : []
  return {
    claims,
    scopes,
    body,
    project,
    memberships: chance(0.3) ? tenants() : undefined,
    build: tree(pick([1, 2, 3]))
  }
}
