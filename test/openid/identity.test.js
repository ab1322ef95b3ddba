import t from 'tap'
import { collectLogs, now } from '../support/app.js'
import { each } from '../support/each.js'
import { endOf, signInApp } from '../support/sign-in.js'
import { CLIENT, mockProvider } from '../support/sign-in-provider.js'

const NO_ADDRESS = { email: undefined, email_verified: undefined }

t.test('email is null unless the provider has verified it', async (t) => {
  const { provider, signIn, found } = await signInApp(t)
  const verified = { email: 'info@example.com', email_verified: true }
  for (const [claims, userInfo, expected] of each(t, [
    [{ email: 'Ada@Example.com' }, verified, 'ada@example.com'],
    [{ email_verified: 'true' }, {}, 'ada@example.com'],
    [{ email_verified: false }, verified, null],
    [{ email_verified: 'false' }, {}, null],
    [{ email_verified: 1 }, {}, null],
    [{ email_verified: undefined }, {}, null],
    [{ email_verified: null }, verified, 'info@example.com'],
    [{ email_verified: undefined }, { email_verified: true }, null],
    [{ email: undefined }, { email: 'info@example.com' }, null],
    [NO_ADDRESS, { ...verified, email_verified: 'true' }, 'info@example.com'],
    [{ email_verified: undefined, xms_edov: true }, {}, 'ada@example.com'],
    [{ email_verified: undefined, xms_edov: false }, {}, null],
    [{ email: 'a@example.com, b@example.com' }, {}, null],
    [{ email: ['ada@example.com'] }, {}, null],
    [{ email: '\u212aate@example.com' }, {}, null]
  ])) {
    Object.assign(provider, { claims, userInfo: { sub: 'ada-1', ...userInfo } })
    t.same([endOf(await signIn()), found.at(-1).email], ['ticket', expected])
  }
  Object.assign(provider, { claims: NO_ADDRESS, userInfo: { sub: 'ada-1', name: 'Ada', iss: 'https://evil.com' } })
  await signIn()
  t.match(found.at(-1), { issuer: provider.issuer, claims: { name: 'Ada', iss: provider.issuer } })
})

t.test('UserInfo is not asked without the scope email, or where there is none', async (t) => {
  const bare = mockProvider()
  bare.metadata.userinfo_endpoint = undefined
  for (const options of each(t, [{ acme: { scope: 'openid' } }, { provider: bare }])) {
    const { provider, signIn } = await signInApp(t, options)
    provider.claims = NO_ADDRESS
    t.same([endOf(await signIn()), provider.count('userinfo')], ['ticket', 0])
  }
})

t.test('an ID token or UserInfo that is not for this sign-in is refused', async (t) => {
  const provider = mockProvider()
  provider.metadata.authorization_response_iss_parameter_supported = true
  const site = await signInApp(t, { provider })
  const signIn = () => site.signIn({}, { iss: provider.issuer })
  t.equal(endOf(await signIn()), 'ticket')
  await site.assertFails(t, site.signIn, 'CREDENTIALS_INVALID')
  provider.userInfo = { sub: 'bob-2', email: 'bob@example.com', email_verified: true }
  for (const claims of each(t, [
    ...[{ iss: 'https://accounts.google.com' }, { aud: 'another' }, { nonce: 'another' }, { nonce: undefined }],
    ...[{ exp: now() - 60 }, { sub: undefined }, { sub: '' }, { sub: 7 }, { auth_time: 'now' }, NO_ADDRESS]
  ])) {
    provider.claims = claims
    await site.assertFails(t, signIn, 'CREDENTIALS_INVALID')
  }
  provider.claims = {}
  provider.useStrangersKey()
  await site.assertFails(t, signIn, 'CREDENTIALS_INVALID')
  provider.answers.token = () => ({ access_token: 'only', token_type: 'bearer' })
  await site.assertFails(t, signIn, 'CREDENTIALS_INVALID')
})

t.test('of a provider’s errors, only those that a page can act on reach it', async (t) => {
  const site = await signInApp(t)
  for (const [error, expected] of each(t, [
    ['access_denied', 'access_denied'],
    ['login_required', 'login_required'],
    ['temporarily_unavailable', 'UNAVAILABLE'],
    ['<b>Call 555</b>', 'CREDENTIALS_INVALID']
  ])) {
    await site.assertFails(t, () => site.signIn({}, { code: undefined, error }), expected)
  }
})

t.test('with Entra ID’s common and organizations, the issuer is the tenant’s own', async (t) => {
  const [tid, otherTid] = ['11111111-2222-3333-4444-555555555555', '99999999-2222-3333-4444-555555555555']
  for (const [host, authority] of each(t, [
    ['https://login.microsoftonline.com', 'common'],
    ['https://login.microsoftonline.us', 'organizations']
  ])) {
    const issuerOf = (tenant) => `${host}/${tenant}/v2.0`
    const provider = mockProvider(issuerOf(authority))
    provider.metadata.issuer = issuerOf('{tenantid}')
    const site = await signInApp(t, { provider })
    provider.claims = { iss: issuerOf(tid), tid, email_verified: undefined }
    for (const answer of [{}, { iss: issuerOf(tid) }]) t.equal(endOf(await site.signIn({}, answer)), 'ticket')
    t.match(site.found[0], { issuer: issuerOf(tid), email: null })
    for (const [claims, iss] of [
      [{ iss: issuerOf(tid), tid }, issuerOf(otherTid)],
      [{ iss: issuerOf(tid), tid }, 'https://evil.com'],
      [{ iss: issuerOf(otherTid), tid }],
      [{ iss: issuerOf('undefined') }],
      [{ iss: issuerOf('{tenantid}'), tid: '{tenantid}' }],
      [{ iss: issuerOf('a/b'), tid: 'a/b' }]
    ]) {
      provider.claims = claims
      await site.assertFails(t, () => site.signIn({}, { iss }), 'CREDENTIALS_INVALID')
    }
  }
})

t.test('plain OAuth 2, as at GitHub', async (t) => {
  const provider = mockProvider('https://github.example.com/login/oauth')
  const { issuer } = provider
  let profile = (token) => ({ sub: 583231, login: token, email: 'ada@example.com', email_verified: true })
  const acme = {
    authorizationUrl: `${issuer}/authorize`,
    tokenUrl: `${issuer}/token`,
    profile: (token) => profile(token)
  }
  const { lines, server } = collectLogs()
  const site = await signInApp(t, { provider, acme, server })
  t.notMatch(await site.browser.begin(), /nonce=|scope=/)
  t.equal(endOf(await site.signIn({}, { iss: issuer })), 'ticket')
  t.match(site.found, [
    { issuer, subject: /^583231$/, email: 'ada@example.com', claims: { login: 'the-access-token' } }
  ])
  t.same(
    provider.requests.map(({ name, body }) => [name, body.get('client_secret')]),
    [['token', CLIENT.clientSecret]]
  )
  profile = () => ({ sub: 'ada', email: 'ada@example.com' })
  await site.signIn()
  t.match(site.found[1], { subject: 'ada', email: null })

  for (const given of each(t, [
    null,
    { message: 'Bad credentials' },
    { sub: 'undefined' },
    { sub: '' },
    { sub: 2 ** 53 }
  ])) {
    profile = () => given
    await site.assertFails(t, site.signIn, 'CONFIG')
  }
  for (const thrown of [
    new Error('GET /user?token=the-access-token', { cause: { token: 'the-access-token' } }),
    'no'
  ]) {
    profile = () => Promise.reject(thrown)
    await site.assertFails(t, site.signIn, 'UNAVAILABLE')
  }
  provider.answers.token = () => ({ error: 'incorrect_client_credentials', error_description: 'It is incorrect.' })
  await site.assertFails(t, site.signIn, 'CREDENTIALS_INVALID')
  t.match(lines.join(), 'incorrect_client_credentials')
  t.notMatch(lines.join(), 'the-access-token')
})

t.test('a customer’s provider', async (t) => {
  const provider = mockProvider()
  let given = { ...provider.options, domains: ['Example.com', 'bücher.example'] }
  const asked = []
  const providers = async (name, request) => asked.push([name, request.method]) && (name === 'acme' ? given : null)
  const site = await signInApp(t, { options: { providers } })
  const { browser } = site
  const signIn = async () => browser.go(provider.approve(await browser.begin()))

  await t.test('gives an address only within its domains', async (t) => {
    for (const [email, isGiven] of each(t, [
      ['ada@example.com', true],
      ['ada@bücher.example', true],
      ['ada@xn--bcher-kva.example', true],
      ...['ada@gmail.com', 'ada@sub.example.com', 'ada@notexample.com', 'ada@example.com.evil.com'].map((a) => [
        a,
        false
      ]),
      ...['ada@gmail.com@example.com', 'ada@example.com/.evil.com', 'ada@example.com#.evil.com'].map((a) => [a, false])
    ])) {
      provider.claims = { email }
      site.found.length = 0
      t.equal(endOf(await signIn()), 'ticket')
      t.equal(site.found[0].email, isGiven ? email : null)
    }
    provider.claims = {}
    given = provider.options
    await signIn()
    t.equal(site.found.at(-1).email, null, 'and none without them')
  })

  await t.test('is looked up only by a plain name', async (t) => {
    asked.length = 0
    for (const name of each(t, ['nobody', 'a%2Fb', '%00', '.x']))
      t.equal(endOf(await browser.begin({}, name)), 'NOT_FOUND')
    t.same(asked, [['nobody', 'GET']])
  })

  await t.test('cannot be swapped during a sign-in', async (t) => {
    const [url, evil] = [provider.approve(await browser.begin()), mockProvider('https://evil.example.com')]
    given = evil.options
    await site.assertFails(t, () => browser.go(url), 'CREDENTIALS_INVALID')
    t.same(evil.requests, [])
  })

  await t.test('cannot pose as another issuer', async (t) => {
    for (const [own, claimed] of each(t, [
      ['https://evil.example.com', 'https://accounts.google.com'],
      ['https://id.example.com/realms/evil', 'https://id.example.com/realms/good'],
      ['https://evil.example.com/common/v2.0', 'https://login.microsoftonline.com/{tenantid}/v2.0'],
      ['https://id.example.com/evil/v2.0', 'https://id.example.com/{tenantid}/v2.0']
    ])) {
      const evil = mockProvider(own)
      evil.metadata.issuer = claimed
      given = evil.options
      t.equal(endOf(await browser.begin()), 'UNAVAILABLE')
    }
    const plain = { ...provider.options, authorizationUrl: 'https://evil.com/authorize', profile: () => ({ sub: 1 }) }
    for (const tokenUrl of each(t, ['https://evil.com/token', `${provider.issuer}.evil.com/token`])) {
      given = { ...plain, tokenUrl }
      t.equal(endOf(await browser.begin()), 'CONFIG')
    }
    given = { ...plain, tokenUrl: `${provider.issuer}/token` }
    t.equal(endOf(await signIn()), 'ticket')
  })
})

t.test('the secret is sent as the metadata or authMethod says', async (t) => {
  const basic = `Basic ${btoa('my-app.example:a%20secret~with%2Bodd%3Asigns')}`
  for (const [offered, acme, expected] of each(t, [
    [undefined, {}, [basic, null]],
    [['client_secret_post', 'client_secret_basic'], {}, [basic, null]],
    [['private_key_jwt', 'client_secret_post'], {}, [null, CLIENT.clientSecret]],
    [['client_secret_basic'], { authMethod: 'client_secret_post' }, [null, CLIENT.clientSecret]],
    [undefined, { authMethod: 'none', clientSecret: undefined }, [null, null]]
  ])) {
    const { provider, signIn } = await signInApp(t, { acme })
    provider.metadata.token_endpoint_auth_methods_supported = offered
    t.equal(endOf(await signIn()), 'ticket')
    const { headers, body } = provider.requests.find(({ name }) => name === 'token')
    t.same([headers.get('authorization'), body.get('client_secret')], expected)
  }
})
