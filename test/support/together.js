import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import t from 'tap'

/**
 * Runs the test files of these folders of test/ one after another, in this process. They share the loading of Fastify
 * and tap, and the code that V8 has compiled, which is most of what a short file costs.
 */
export async function runTogether(...folders) {
  // It would end the whole process's test after that file, and tap would pass over the rest.
  t.teardown = () => t.fail('Call teardown inside a test, not at the top of a file')
  for (const folder of folders) {
    const url = new URL(`../${folder}/`, import.meta.url)
    const files = readdirSync(url, { recursive: folder !== '.' }).filter((name) => name.endsWith('.test.js'))
    for (const file of files.sort()) {
      await import(new URL(file, url))
      // The next file must not load while a test of this one has stopped the clock.
      if (!t.idle) await once(t, 'idle')
    }
  }
}
