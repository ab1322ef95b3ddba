import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'

const SIZE_LIMIT = 3000

/** Gives one minified ES module. It throws if that is too large, or takes code from outside its own folder. */
export async function bundleClient(entry) {
  const { outputFiles, metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    metafile: true,
    logLevel: 'silent',
    write: false
  })
  const [{ text }] = outputFiles
  const folders = new Set(Object.keys(metafile.inputs).map((file) => file.replace(/[^/]*$/, '')))
  if (folders.size > 1) throw new Error(`The client must import nothing, but has code from ${[...folders].join(', ')}`)
  const size = gzipSync(text).length
  if (size >= SIZE_LIMIT) throw new Error(`The client has ${size} bytes gzipped, and must stay under ${SIZE_LIMIT}`)
  return text
}
