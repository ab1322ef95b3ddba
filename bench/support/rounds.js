import { startContender } from './load.js'
import { median, quantile } from './statistics.js'

// Two processes with the same code differ by several percent for their whole lives, so each race starts several.
export const STARTS = Number(process.env.STARTS ?? 5)
const ROUNDS_PER_START = 4
// The compiler's threads count as the server's CPU time, and are busy for the first 20,000 requests or so.
const WARM_UP_ROUNDS = 8

/** Starts the contenders, and stops them after `work`. */
export async function withContenders(names, settings, work) {
  const started = []
  try {
    for (const name of names) started.push(await startContender(name, settings))
    return await work(started)
  } finally {
    await Promise.all(started.map((contender) => contender.stop()))
  }
}

/**
 * Has the contenders take turns on the same requests. Gives what `measure` finds for each, round by round.
 * `settings.module` names the file that exports the `contenders`.
 */
export async function race(names, settings, makeBurst, measure = (contender, requests) => contender.burst(requests)) {
  const bursts = Array.from({ length: WARM_UP_ROUNDS + ROUNDS_PER_START }, makeBurst)
  const rates = Object.fromEntries(names.map((name) => [name, []]))
  for (let start = 0; start < STARTS; start++) {
    await withContenders(names, settings, async (contenders) => {
      for (const [round, requests] of bursts.entries()) {
        // Each round starts with another one, so that no contender is always the first.
        for (const turn of contenders.keys()) {
          const contender = contenders[(start + round + turn) % contenders.length]
          const rate = await measure(contender, requests)
          if (round >= WARM_UP_ROUNDS) rates[contender.name].push(rate)
        }
      }
    })
  }
  return rates
}

export const medianOf = (rounds, figure) => median(rounds.map((round) => round[figure]))

export const medianRate = (rates, clock = 'cpu') => Math.round(medianOf(rates, clock)).toLocaleString('en')

/** The median of the per-round ratios, with its quartiles. */
export function ratio(rates, baseline) {
  const ratios = rates.map((rate, round) => rate.cpu / baseline[round].cpu)
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(2))
  return `${middle} (${low}–${high})`
}

/** Prints a Markdown table, as bench/README.md has it. */
export function printTable(title, head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((cells) => `${cells[column]}`.length)))
  const toLine = (cells) => `| ${cells.map((cell, column) => `${cell}`.padEnd(widths[column])).join(' | ')} |`
  console.log(`\n${title}\n\n${[head, widths.map((width) => '-'.repeat(width)), ...rows].map(toLine).join('\n')}`)
}
