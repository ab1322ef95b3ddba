import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { codeBlocks, pages, TOOLCHAINS } from './docs.js'

const PAGES_BESIDE_CODE = ['bench/README.md', 'examples/movie-night/README.md', 'examples/movie-night/DEPLOYMENT.md']

t.test('the code in the README and the docs type-checks', async (t) => {
  const folder = t.testdir({ 'app.d.ts': "declare const app: import('fastify').FastifyInstance" })
  // A block that augments a module would change the types of the others, so those are checked apart.
  const programs = { plain: [], augmenting: [] }
  for (const page of pages.filter((page) => page !== TOOLCHAINS)) {
    for (const [index, code] of codeBlocks(page).entries()) {
      const file = join(folder, `${page}.${index + 1}.ts`)
      mkdirSync(dirname(file), { recursive: true })
      writeFileSync(file, `${code}\nexport {}\n`)
      programs[code.includes('declare module') ? 'augmenting' : 'plain'].push(file)
    }
  }
  for (const files of Object.values(programs)) {
    const options = '--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node'.split(' ')
    const { status, stdout } = spawnSync('npx', ['tsc', ...options, join(folder, 'app.d.ts'), ...files], {
      encoding: 'utf8'
    })
    t.same({ status, stdout }, { status: 0, stdout: '' }, `${files.length} blocks`)
  }
})

t.test('links lead somewhere, and the README lists every page', async (t) => {
  const anchorsOf = (page) =>
    [...readFileSync(page, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')
    )
  const broken = [...pages, ...PAGES_BESIDE_CODE].flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path === '' ? page : join(dirname(page), path)
      return existsSync(target) && (anchor === '' || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`
    })
  )
  t.same(broken, [])
  t.same(
    pages.slice(1).filter((page) => !readFileSync('README.md', 'utf8').includes(`(${page})`)),
    []
  )
})
