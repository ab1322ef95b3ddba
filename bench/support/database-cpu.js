import { readFileSync } from 'node:fs'

/** The CPU time of each of a database's processes, in microseconds. */
export function cpuTimes(database) {
  const times = new Map()
  for (const pid of database?.pids() ?? []) {
    try {
      times.set(pid, Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, 'utf8'), 10) / 1000)
    } catch (error) {
      // It has just ended.
      if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error
    }
  }
  return times
}
