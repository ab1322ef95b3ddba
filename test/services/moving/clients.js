// Clients as they were written for the old apps. Each call takes the app that the proxy would send it to.

async function call({ url }, method, path, { body, headers } = {}) {
  const response = await fetch(url + path, {
    method,
    // With or without a body, as a wrapper around fetch often has it.
    headers: { ...headers, 'content-type': 'application/json' },
    body: body && JSON.stringify(body)
  })
  return { status: response.status, body: await response.json(), cookies: response.headers.getSetCookie() }
}

const bearer = (token) => ({ headers: token === undefined ? {} : { authorization: `Bearer ${token}` } })

/** It keeps the refresh token of its login. */
export class FlaskHeaderClient {
  tokens = {}

  async logIn(app, password) {
    const answer = await call(app, 'POST', '/login', { body: { username: 'ada', password } })
    if (answer.status === 200) this.tokens = { access: answer.body.access_token, refresh: answer.body.refresh_token }
    return answer
  }

  async refresh(app) {
    const answer = await call(app, 'POST', '/refresh', bearer(this.tokens.refresh))
    if (answer.status === 200) this.tokens.access = answer.body.access_token
    return answer
  }

  logOut = (app) => call(app, 'DELETE', '/logout', bearer(this.tokens.refresh))
  post = (app, path) => call(app, 'POST', path, bearer(this.tokens.access))
}

/** A page in a browser, which copies a CSRF cookie into a header. */
export class FlaskCookieClient {
  jar = {}
  /** Each cookie's `Max-Age`. */
  lives = {}

  get tokens() {
    return { access: this.jar.access_token_cookie, refresh: this.jar.refresh_token_cookie }
  }

  set tokens({ access, refresh }) {
    Object.assign(this.jar, { access_token_cookie: access, refresh_token_cookie: refresh })
  }

  async #send(app, method, path, kind, body) {
    const pairs = Object.entries(this.jar).flatMap(([name, value]) => (value ? `${name}=${value}` : []))
    const csrf = this.jar[`csrf_${kind}_token`]
    const headers = { cookie: pairs.join('; '), origin: app.url, ...(csrf && { 'x-csrf-token': csrf }) }
    const answer = await call(app, method, path, { body, headers })
    for (const line of answer.cookies) {
      const [, name, value] = line.match(/^(\w+)=([^;]*)/)
      this.jar[name] = value
      this.lives[name] = Number(line.match(/; Max-Age=(\d+)/)?.[1] ?? Infinity)
    }
    return answer
  }

  logIn = (app, password) => this.#send(app, 'POST', '/login', 'access', { username: 'ada', password })
  refresh = (app) => this.#send(app, 'POST', '/refresh', 'refresh')
  post = (app, path) => this.#send(app, 'POST', path, 'access')

  /** It keeps its cookies, as a thief would, so that the test sees whether the servers refuse them. */
  async logOut(app) {
    const kept = { ...this.jar }
    const answer = await this.#send(app, 'DELETE', '/logout', 'refresh')
    this.jar = kept
    return answer
  }
}

/** It stores a new refresh token only if one comes. */
export class DjangoClient {
  tokens = {}

  async #trade(app, path, body) {
    const answer = await call(app, 'POST', path, { body })
    if (answer.status === 200) this.tokens = { ...this.tokens, ...answer.body }
    return answer
  }

  logIn = (app, password) => this.#trade(app, '/api/token/', { username: 'ada', password })
  refresh = (app) => this.#trade(app, '/api/token/refresh/', { refresh: this.tokens.refresh })
  logOut = (app) => this.#trade(app, '/api/token/blacklist/', { refresh: this.tokens.refresh })
  post = (app, path) => call(app, 'POST', path, bearer(this.tokens.access))
}
