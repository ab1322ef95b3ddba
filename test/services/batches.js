import { fork } from 'node:child_process'
import { once } from 'node:events'

/** Gives a function that has the process start all the given calls at once, and gives their results or error codes. */
export async function startWorker(t, file, url) {
  const child = fork(new URL(file, import.meta.url), [url], { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  await once(child, 'message')
  return async (calls) => {
    child.send(calls)
    return (await once(child, 'message'))[0]
  }
}

export const times = (count, call) => Array.from({ length: count }, () => call)
