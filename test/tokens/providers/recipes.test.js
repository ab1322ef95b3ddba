import { transform } from 'esbuild'
import { hasRoles, inTenant, matchValue } from 'fastify-gatehouse'
import t from 'tap'
import { codeBlocks } from '../../package/docs.js'
import { assertAllowed, assertRefused, foreignToken, guardedApp, SECRET } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startOpenIdServer } from '../../support/openid-server.js'

/** All that the manual's page exports, by name. */
async function loadRecipes() {
  const blocks = codeBlocks('docs/provider-recipes.md').filter((block) => block.includes('export const '))
  const { code } = await transform(blocks.join('\n'), { loader: 'ts' })
  return import(`data:text/javascript,${encodeURIComponent(code)}`)
}

const { supabaseSharedSecret, ...recipes } = await loadRecipes()

const zitadelRoles = (project, ...roles) => ({
  [`urn:zitadel:iam:org:project:${project}roles`]: Object.fromEntries(
    roles.map((role) => [role, { 1: 'a.example.com' }])
  )
})

const entra = (claims, refused) => ({
  claims: {
    sub: 'other id',
    oid: 'user',
    tid: 'TENANT_ID',
    scp: 'a b',
    roles: ['r', 's'],
    aud: 'API_CLIENT_ID',
    ...claims
  },
  allowed: [{ scp: undefined }, { roles: undefined }],
  refused: [[{ scp: undefined, roles: undefined }, 'TOKEN_INVALID'], [{ oid: undefined }, 'CLAIM_MISSING'], ...refused]
})

const cognito = (host) => ({
  claims: {
    iss: `https://${host}.REGION.amazonaws.com/POOL_ID`,
    token_use: 'access',
    client_id: 'APP_CLIENT_ID',
    scope: 'a b',
    'cognito:groups': ['r', 's']
  },
  refused: [
    [{ token_use: 'id' }, 'TOKEN_MISUSED'],
    [{ client_id: 'other' }, 'TOKEN_INVALID']
  ]
})

const supabase = {
  claims: {
    iss: 'https://PROJECT.supabase.co/auth/v1',
    aud: 'authenticated',
    role: 'authenticated',
    is_anonymous: false,
    app_metadata: { roles: ['r', 's'] },
    user_metadata: { roles: ['admin'] }
  },
  scopes: [],
  refused: [
    [{ is_anonymous: true }, 'TOKEN_INVALID'],
    [{ iss: 'supabase', aud: undefined, role: 'anon' }, 'TOKEN_INVALID']
  ]
}

// For each recipe: a token of its vendor's shape, and changes to it that are allowed or refused.
const TOKENS = {
  auth0: {
    claims: {
      aud: ['https://api.example.com', 'userinfo'],
      scope: 'a b',
      permissions: ['r'],
      'https://example.com/roles': ['s']
    },
    refused: [[{ aud: 'client' }, 'TOKEN_INVALID']]
  },
  cognito: cognito('issuer-cognito-idp'),
  cognitoOriginal: cognito('cognito-idp'),
  entra: entra({}, [[{ aud: 'client' }, 'TOKEN_INVALID']]),
  entraV1: entra({ aud: 'api://API_CLIENT_ID' }, [[{ iss: 'https://sts.windows.net/STRANGER/' }, 'TOKEN_INVALID']]),
  entraTenants: entra({ iss: 'https://login.microsoftonline.com/TENANT_ID/v2.0' }, [
    [{ iss: 'https://login.microsoftonline.com/STRANGER/v2.0', tid: 'STRANGER' }, 'TOKEN_INVALID']
  ]),
  firebase: {
    claims: { aud: 'PROJECT_ID', firebase: { sign_in_provider: 'password' }, roles: ['r', 's'] },
    scopes: [],
    allowed: [{ firebase: { sign_in_provider: 'google.com' } }],
    refused: [
      [{ firebase: { identities: {}, sign_in_provider: 'anonymous' } }, 'TOKEN_INVALID'],
      [{ iss: 'https://securetoken.google.com/other', aud: 'other' }, 'TOKEN_INVALID']
    ]
  },
  keycloak: {
    claims: {
      aud: 'API_CLIENT',
      typ: 'Bearer',
      scope: 'a b',
      realm_access: { roles: ['r'] },
      resource_access: { API_CLIENT: { roles: ['s'] }, other: { roles: ['admin'] } }
    },
    members: [['acme'], 'acme', { acme: { id: '42c3' } }].map((organization) => ({ organization })),
    refused: ['ID', 'Refresh', 'Offline', 'Logout'].map((typ) => [{ typ }, 'TOKEN_MISUSED'])
  },
  kubernetes: {
    claims: {
      aud: ['MY_API'],
      'kubernetes.io': { namespace: 'CALLERS_NAMESPACE', serviceaccount: { name: 'worker' } }
    },
    scopes: [],
    roles: [],
    refused: [[{ 'kubernetes.io': { namespace: 'other' } }, 'TOKEN_INVALID']]
  },
  okta: {
    claims: { aud: 'AUDIENCE', sub: 'other id', uid: 'user', cid: 'client', scp: ['a', 'b'], groups: ['r', 's'] },
    refused: [[{ sub: 'client', uid: undefined }, 'CLAIM_MISSING']]
  },
  supabase,
  zitadel: {
    // As a client of another project gets it, where she is an admin.
    claims: {
      aud: ['OTHER', 'PROJECT_ID'],
      ...zitadelRoles('', 'admin'),
      ...zitadelRoles('OTHER:', 'admin'),
      ...zitadelRoles('PROJECT_ID:', 'r', 's')
    },
    scopes: [],
    refused: [[{ aud: ['OTHER'] }, 'TOKEN_INVALID']]
  }
}

async function assertRecipe(t, options, shape, sign) {
  const { claims, allowed = [], members = [], refused, scopes = ['a', 'b'], roles = ['r', 's'] } = shape
  const tokenWith = (changes) => sign({ sub: 'user', ...claims, ...changes })
  const app = await guardedApp(t, options)
  app.get('/users/:id', { config: { guard: matchValue('jwt:sub', 'url:id') } }, app.handler)
  app.get('/orgs/:org', { config: { guard: inTenant('params:org') } }, app.handler)
  app.get('/admin', { config: { guard: hasRoles('admin') } }, app.handler)
  const token = await tokenWith({})
  await assertAllowed(t, app, { url: '/users/user', token })
  for (const url of ['/users/other%20id', '/orgs/acme', '/admin'])
    await assertRefused(t, app, { url, token }, 'FORBIDDEN', url)
  const verified = await app.guard.verify(token)
  t.same([verified.subject, verified.scopes, verified.roles], ['user', scopes, roles])
  for (const changes of each(t, allowed)) await assertAllowed(t, app, await tokenWith(changes))
  for (const changes of each(t, members)) {
    await assertAllowed(t, app, { url: '/orgs/acme', token: await tokenWith(changes) })
    await assertRefused(t, app, { url: '/orgs/beta', token: await tokenWith(changes) }, 'FORBIDDEN')
  }
  for (const [changes, code] of each(t, refused)) await assertRefused(t, app, await tokenWith(changes), code)
  await app.guard.revokeAll('user', { issuer: verified.issuer })
  await assertRefused(t, app, token, 'TOKEN_REVOKED')
}

t.test("each recipe of the manual admits its vendor's access token, and no other caller", async (t) => {
  const server = await startOpenIdServer(t, 'RS256')
  const origin = server.issuer.url
  // The server on loopback answers for every vendor's address.
  const toServer = (url, init) =>
    fetch(origin + (url.endsWith('openid-configuration') ? '/.well-known/openid-configuration' : '/jwks'), init)
  const sign = (claims) =>
    server.issuer.buildToken({ scopesOrTransform: (_header, payload) => Object.assign(payload, claims) })

  t.same(Object.keys(recipes).sort(), Object.keys(TOKENS).sort())
  for (const name of each(t, Object.keys(TOKENS))) {
    server.issuer.url = recipes[name].issuer
    await assertRecipe(t, { providers: [{ ...recipes[name], fetch: toServer }] }, TOKENS[name], sign)
  }
})

t.test("so does the recipe for Supabase's shared secret", (t) =>
  assertRecipe(t, { ...supabaseSharedSecret, secret: SECRET }, supabase, foreignToken)
)
