import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import Fastify, { type FastifyInstance } from 'fastify'
import gatehouse from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import passkeys from 'fastify-gatehouse/passkeys'
import nodemailer from 'nodemailer'
import type { Database } from './database.js'
import { handleError } from './errors.js'
import { passkeyDirectory } from './passkeys.js'
import { clientRoutes } from './routes/client.js'
import { houseRoutes } from './routes/houses.js'
import { turnRoutes } from './routes/turns.js'
import { userRoutes } from './routes/users.js'
import { watchlistRoutes } from './routes/watchlist.js'
import type { Settings } from './settings.js'
import { userDirectory } from './users.js'

const mailPrinter = {
  sendMail: ({ to, text }: { to: string; text: string }): void => console.log(`\nMail to ${to}:\n${text}`)
}

export async function buildApp(settings: Settings, { db, store }: Database): Promise<FastifyInstance> {
  const { isDemo, publicUrl, smtpUrl } = settings
  const app = Fastify({ logger: { level: isDemo ? 'warn' : 'info' }, trustProxy: settings.trustProxy ?? false })
  app.setErrorHandler(handleError)

  await app.register(gatehouse, {
    ...settings.tokens,
    store,
    listLogins: true,
    permissions: { admin: ['user:list'] },
    // A route needs a login unless it says otherwise.
    defaultGuard: true,
    publicPrefixes: ['/docs', '/assets'],
    // The rules are no secret here, so a refusal names the one that failed.
    explain: true
  })

  await app.register(swagger, { openapi: { info: { title: 'Movie Night', version: '1.0.0' } } })
  await app.register(swaggerUi, { routePrefix: '/docs' })

  await app.register(accounts, {
    users: userDirectory(db, isDemo),
    mail: {
      transport: smtpUrl === null ? mailPrinter : nodemailer.createTransport(smtpUrl),
      from: settings.mailFrom,
      confirmUrl: new URL('/confirm', publicUrl).href,
      resetUrl: new URL('/reset-password', publicUrl).href
    },
    refuseCommonPasswords: true,
    totp: { issuer: 'Movie Night', key: settings.totpKey },
    routes: {
      prefix: '/api/auth',
      logins: true,
      endReplacedLogin: true,
      stepUp: true,
      resendConfirmation: true,
      correctEmail: true,
      recoveryCodes: true
    }
  })

  await app.register(passkeys, {
    prefix: '/api/auth',
    origin: settings.passkeyOrigin,
    name: 'Movie Night',
    credentials: passkeyDirectory(db)
  })

  await app.register(watchlistRoutes, { prefix: '/api', db, settings })
  await app.register(houseRoutes, { prefix: '/api', db })
  await app.register(turnRoutes, { prefix: '/api', db })
  await app.register(userRoutes, { prefix: '/api', db })
  await app.register(clientRoutes)
  return app
}
