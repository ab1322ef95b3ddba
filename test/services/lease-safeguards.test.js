// The simulation holds the lease to its promise, and this holds the simulation to finding each missing safeguard.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { transformSync } from 'esbuild'
import t from 'tap'
import { simulate } from '../stores/lease/simulation.js'

const SEEDS = Array.from({ length: 120 }, (_, index) => index + 1)
const requireBuilt = createRequire(new URL('../../dist/lib/stores/lease/', import.meta.url))

/** Each is a file of lib/stores/lease/, a piece of its source, and what takes that piece's place. */
const SAFEGUARDS = {
  'the wait': ['writer', 'if (left > 0)', 'if (false)'],
  'the margin for slow clocks': ['log', 'CLOCK_MARGIN = 1.1', 'CLOCK_MARGIN = 1'],
  'the wait counts from the answer': [
    'log',
    /(const \{ lease, former \} = .*\s+return Math.max\()performance.now\(\)/,
    'const sent = performance.now(); $1sent'
  ],
  'a lease ends': ['lease', 'return age < leaseMs', 'return true'],
  'a lease counts from when its read was sent': ['lease', 'this.#began = sent', 'this.#began = currentMoment()'],
  'a failed read renews nothing': [
    'lease',
    'if (log === null) return',
    'if (log === null) { this.#began = sent; return }'
  ],
  'the wall clock': ['moment', ', now.wall - then.wall)', ')'],
  'the monotonic clock': ['moment', 'now.monotonic - then.monotonic, ', ''],
  'a wall clock that was set back': ['moment', 'now.wall < then.wall', 'false'],
  'a logged change outdates an answer': ['lease', 'else this.#copy.noteChanges(tags)', ''],
  'a gap drops the copy': ['lease', 'this.#copy.drop()', ';'],
  'a change outdates a read that is under way': [
    'copy',
    'sent, revision, tags',
    'sent, revision: this.#revision, tags'
  ],
  'no answer is older than 30 seconds': ['copy', 'ageOf(answer.sent, now) < OLDEST_ANSWER_MS && ', ''],
  'a stamp changes with each change': ['lease', 'this.#copy.revision + this.#term', 'this.#term'],
  'a stamp changes with each term': ['lease', 'this.#term++', ''],
  'an answer leaves room for its term': ['copy', ' - TERM_MS - LONGEST_LEASE_MS', ''],
  'the log comes after the entry': ['lease', /(const result = await write[\s\S]*)await log\(\)/, 'await log(); $1'],
  'a failed log write fails the revocation': ['lease', 'await log()', 'await log().catch(() => {})'],
  'a second revocation is logged too': ['lease', 'await log()', 'if (result !== false) await log()'],
  'a longer lease is entered in the log': ['log', ' && log.lease >= this.#leaseMs', ''],
  'a writer waits for a longer lease': ['log', 'former === undefined ? 0 : this.#former.endsAt', '0'],
  'a longer lease is remembered until it has ended': ['log', 'hasEnded ? undefined : log.former', 'undefined'],
  'a lost log may have granted any lease': ['log', '{ lease: lostLease,', '{ lease: 0,']
}

/** The lease's modules, compiled anew with that change. */
function compileWithout([changedFile, piece, replacement]) {
  const modules = new Map()
  function load(id) {
    if (!id.startsWith('./')) return requireBuilt(id)
    const name = id.slice(2, -3)
    if (modules.has(name)) return modules.get(name)
    const source = readFileSync(new URL(`../../lib/stores/lease/${name}.ts`, import.meta.url), 'utf8')
    const changed = name === changedFile ? source.replace(piece, replacement) : source
    if (name === changedFile && changed === source) throw new Error(`${name}.ts no longer has ${piece}`)
    const module = {}
    new Function('module', 'require', transformSync(changed, { loader: 'ts', format: 'cjs' }).code)(module, load)
    modules.set(name, module.exports)
    return module.exports
  }
  return load('./lease.js')
}

t.setTimeout(600_000)

t.test(`the promise holds in ${SEEDS.length} simulated runs`, async (t) => {
  const totals = {}
  for (const seed of SEEDS) {
    const { violations, counts } = await simulate(seed)
    t.strictSame(violations, [], `seed ${seed}`)
    for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count
  }
  t.ok(Math.min(...Object.values(totals)) > 500, JSON.stringify(totals))
})

for (const [safeguard, change] of Object.entries(SAFEGUARDS)) {
  t.test(`a token gets in without this safeguard: ${safeguard}`, async (t) => {
    t.intercept(requireBuilt('./lease.js'), 'HeldLease', { value: compileWithout(change).HeldLease })
    for (const seed of SEEDS) {
      const { violations } = await simulate(seed)
      if (violations.some(({ outcome }) => outcome === 'passed')) return t.pass(`with seed ${seed}`)
    }
    t.fail('no run found it')
  })
}
