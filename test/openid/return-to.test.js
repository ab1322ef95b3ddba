import t from 'tap'
import { each } from '../support/each.js'
import { fragmentOf, ORIGIN, signInApp } from '../support/sign-in.js'

t.test('return_to is a path on origin, or on a trusted origin, and nothing else', async (t) => {
  const trustedOrigins = (origin) => origin.endsWith('//admin.example.com')
  const { browser, signIn } = await signInApp(t, { cookies: true, core: { trustedOrigins } })
  for (const [return_to, expected] of each(t, [
    ['', `${ORIGIN}/`],
    ['/a b/é?q=%2F%2Fx#top', `${ORIGIN}/a%20b/%C3%A9?q=%2F%2Fx#top`],
    ['/%2F%2Fevil.com', `${ORIGIN}/%2F%2Fevil.com`],
    ['/.//evil.com', `${ORIGIN}//evil.com`],
    ['/a\r\nset-cookie: a=1', `${ORIGIN}/aset-cookie:%20a=1`],
    [`${ORIGIN}:443/a`, `${ORIGIN}/a`],
    ['https://admin.example.com/a', 'https://admin.example.com/a']
  ])) {
    t.equal(await signIn({ return_to }), expected)
  }
  for (const return_to of each(t, [
    ...[
      '//evil.com',
      '/\\evil.com',
      '\\\\evil.com',
      '/\t/evil.com',
      '/\n/evil.com',
      ' //evil.com',
      '///evil.com',
      '//'
    ],
    ...['https://evil.com', 'http:evil.com', 'http://app.example.com/', `${ORIGIN}:8443/`, `${ORIGIN}.evil.com/`],
    ...[`${ORIGIN}@evil.com/`, 'https://me@app.example.com/', 'https://:x@app.example.com/'],
    ...['https://evil.com\\@app.example.com/', `blob:${ORIGIN}/a`, 'data:text/html,a', 'javascript:alert(1)'],
    ...['javascript://admin.example.com/%0aalert(1)', `/${'a'.repeat(1500)}`, `/${'é'.repeat(300)}`]
  ])) {
    t.equal(await browser.begin({ return_to }), `${ORIGIN}/#error=GATEHOUSE_CROSS_ORIGIN`)
  }
  t.equal((await browser.request('/auth/sign-in/acme?return_to=/a&return_to=//evil.com')).statusCode, 400)
})

t.test('a fragment of its own is kept beside a ticket or an error, and cannot pose as either', async (t) => {
  const { signIn } = await signInApp(t)
  const return_to = '/app#/documents?a=1&ticket=x&error=y'
  const fragment = '/documents?a=1&ticket=x&error=y'
  const { ticket, ...rest } = fragmentOf(await signIn({ return_to }))
  t.same([ticket.length, rest], [43, { fragment }])
  t.same(fragmentOf(await signIn({ return_to }, { error: 'access_denied' })), { error: 'access_denied', fragment })
})
