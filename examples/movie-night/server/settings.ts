import { randomBytes, randomUUID } from 'node:crypto'
import { link, mkdir, readFile, rm, writeFile } from 'node:fs/promises'
import { isIP } from 'node:net'
import { join } from 'node:path'
import { type GatehouseOptions, type Infer, optionsFromEnv, s } from 'fastify-gatehouse'

const Environment = s.object({
  host: s.string({ key: 'HOST', minLength: 1, default: '127.0.0.1' }),
  port: s.regex(/^[1-9]\d{0,4}$/, { key: 'PORT', default: '3000', callback: Number, message: 'must be a port' }),
  publicUrl: s.url({ key: 'PUBLIC_URL' }),
  trustProxy: s.string({ key: 'TRUST_PROXY', minLength: 1 }),
  dataFolder: s.string({ key: 'DATA_DIR', minLength: 1, default: join(import.meta.dirname, '../.data') }),
  databaseUrl: s.string({ key: 'DATABASE_URL', minLength: 1 }),
  smtpUrl: s.regex(/^smtps?:\/\//, { key: 'SMTP_URL' }),
  mailFrom: s.string({ key: 'MAIL_FROM', minLength: 1, default: 'Movie Night <movie-night@example.com>' }),
  totpKey: s.string({ key: 'TOTP_KEY', minLength: 32 }),
  omdbKey: s.string({ key: 'OMDB_API_KEY', minLength: 1 }),
  omdbUrl: s.url({ key: 'OMDB_URL', default: 'https://www.omdbapi.com/' })
})

export interface Settings extends Infer<typeof Environment> {
  publicUrl: string
  passkeyOrigin: string
  totpKey: string
  isDemo: boolean
  tokens: GatehouseOptions
}

export async function readSettings({ env, argv }: NodeJS.Process): Promise<Settings> {
  const given = s.parse(Environment, { ...env })
  const tokens = optionsFromEnv(env)
  const secret = tokens.secret ?? (await keepSecret(given.dataFolder))
  const isDeployed = env.NODE_ENV === 'production' || given.publicUrl !== null || given.trustProxy !== null
  const localUrl = `http://localhost:${given.port}/`
  const publicUrl = given.publicUrl ?? localUrl
  return {
    ...given,
    publicUrl,
    passkeyOrigin: new URL(allowsPasskeys(new URL(publicUrl)) ? publicUrl : localUrl).origin,
    isDemo: argv.includes('--demo') && given.host === '127.0.0.1' && !isDeployed,
    // The accounts plugin derives a key of its own from this one.
    totpKey: given.totpKey ?? (typeof secret === 'string' ? secret : await keepSecret(given.dataFolder)),
    tokens: { ...tokens, secret }
  }
}

/** Browsers offer passkeys only on a secure page with a domain name. */
function allowsPasskeys({ protocol, hostname }: URL): boolean {
  return /(^|\.)localhost$/.test(hostname) || (protocol === 'https:' && !isIP(hostname.replace(/[[\]]/g, '')))
}

/** A link appears whole and never replaces a file, so processes that start together agree on one secret. */
async function keepSecret(folder: string): Promise<string> {
  const [file, draft] = [join(folder, 'secret'), join(folder, randomUUID())]
  await mkdir(folder, { recursive: true, mode: 0o700 })
  await writeFile(draft, randomBytes(32).toString('base64url'), { mode: 0o600, flush: true })
  await link(draft, file)
    .catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'EEXIST') throw error
    })
    .finally(() => rm(draft))
  return readFile(file, 'utf8')
}
