// Follows docs/start/guide.md as a reader would, in an empty folder, and compares each answer with the one that it shows.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { findFreePort, startRedis } from '../support/services.js'
import { emptyProject, packInto } from './user-project.js'

t.setTimeout(600_000)

const SERVE = /^node --watch (.*)\n$/

/** A line of output, where `…` stands for any text. */
const toPattern = (line) => line.replace(/[^\w…]/g, '\\$&').replaceAll('…', '.*?')

async function serve(folder, args) {
  const server = spawn(process.execPath, args, { cwd: folder, env: {}, stdio: ['ignore', 'pipe', 'inherit'] })
  const closed = once(server, 'close')
  await Promise.race([once(server.stdout, 'data'), closed])
  return () => server.kill() && closed
}

t.test('the guide', { timeout: 600_000 }, async (t) => {
  const project = emptyProject(t)
  const { folder } = project
  rmSync(join(folder, 'package.json'))
  const { filename } = await packInto(folder)
  const redis = await startRedis()
  t.teardown(() => redis.close())
  const guide = readFileSync('docs/start/guide.md', 'utf8')
    .replaceAll('3000', await findFreePort())
    .replace('redis://127.0.0.1:6379', redis.url)
    .replace('npm install fastify fastify-gatehouse', `npm install fastify ./${filename}`)
    .replaceAll('npm install', 'npm install --prefer-offline --no-audit --no-fund')

  let serverArgs
  let answerCount = 0
  for (const [, language, file, continued, code] of guide.matchAll(
    /^```(ts|sh) ?([\w.]*)(, continued)?\n(.*?)^```$/gms
  )) {
    if (continued) appendFileSync(join(folder, file), code)
    else if (language === 'ts') project.write({ [file]: code })
    else if (SERVE.test(code)) serverArgs = code.match(SERVE)[1].split(' ')
    else {
      const answers = [...code.matchAll(/^# (.*)$/gm)].map(([, line]) => toPattern(line))
      // A new server for each try, as --watch would start one.
      const stop = answers.length > 0 ? await serve(folder, serverArgs) : () => {}
      // The reader's one terminal keeps its variables.
      const script = `touch .shell; . ./.shell; set -e\n${code}declare -p | grep -E '^declare -- (ADA|BOB|JSON)=' > .shell || true`
      const output = await project.run('bash', '-c', script).finally(stop)
      if (answers.length > 0) t.match(output, new RegExp(`^${answers.join('')}$`), code.split('\n').at(-2))
      answerCount += answers.length
    }
  }
  t.equal(answerCount, guide.match(/^# [[{]/gm).length, 'each answer was compared')
  const options = '--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node'.split(' ')
  await t.resolves(project.run('npx', 'tsc', ...options, 'server.ts', 'token.ts', 'app.test.ts'), 'it type-checks')
  t.match(
    await project.node('--import', 'tsx', '--env-file=.env', '--test', 'app.test.ts'),
    /pass 2\n/,
    'also on Redis'
  )
})
