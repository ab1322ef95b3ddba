import { readdirSync, readFileSync } from 'node:fs'

export const pages = [
  'README.md',
  ...readdirSync('docs', { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`)
]

/** Its code needs Nest, Jest and Vitest, so install.test.js compiles and runs it where those are installed. */
export const TOOLCHAINS = 'docs/integrations/toolchains.md'

export function codeBlocks(page) {
  return [...readFileSync(page, 'utf8').matchAll(/^```ts\n(.*?)^```$/gms)].map((match) => match[1])
}

/** The blocks whose first line is a comment with a file's name, by that name. */
export function namedBlocks(page) {
  const blocks = readFileSync(page, 'utf8').matchAll(/^```\w+\n\/\/ ([\w.-]+)\n(.*?)^```$/gms)
  return Object.fromEntries([...blocks].map(([, name, code]) => [name, code]))
}
