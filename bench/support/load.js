import { fork } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:net'
import { pinClient, pinServer } from './cores.js'
import { median, quantile } from './statistics.js'

const CONNECTIONS = 32
const BURST_TIMEOUT_MS = 60_000

/** Starts a contender, with keep-alive connections that each carry one request at a time. */
export async function startContender(name, settings) {
  const child = fork(new URL('server.js', import.meta.url), {
    execArgv: [...process.execArgv, '--import', new URL('keep-tick.js', import.meta.url).href]
  })
  pinServer(child.pid)
  pinClient()
  const ask = async (message) => {
    if (message !== undefined) child.send(message)
    return (await once(child, 'message', { signal: AbortSignal.timeout(BURST_TIMEOUT_MS) }))[0]
  }
  await ask()
  const port = await ask({ name, settings })
  const sockets = Array.from({ length: CONNECTIONS }, () =>
    connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
  )

  async function sendOver(connections, requests, status) {
    const queue = requests.values()
    const latencies = []
    await whileAwake(Promise.all(connections.map((socket) => drain(socket, queue, latencies, status, name))))
    return latencies
  }

  return {
    name,
    /**
     * Sends the requests and checks every status. Gives the requests per second of CPU time and of wall time,
     * the median and 99th percentile of their latencies in milliseconds, and the calls to the database for each.
     */
    async burst(requests, status = 200, connections = CONNECTIONS) {
      const before = await ask('usage')
      const start = performance.now()
      const latencies = await sendOver(sockets.slice(0, connections), requests, status)
      const seconds = (performance.now() - start) / 1000
      const after = await ask('usage')
      return {
        cpu: (requests.length / (after.microseconds - before.microseconds)) * 1e6,
        wall: requests.length / seconds,
        p50: median(latencies),
        p99: quantile(latencies, 0.99),
        databaseCalls: (after.databaseCalls - before.databaseCalls) / requests.length
      }
    },
    /** Sends the requests one at a time, and gives their median latency in milliseconds. */
    async oneByOne(requests) {
      return median(await sendOver(sockets.slice(0, 1), requests, 200))
    },
    databaseCalls: async () => (await ask('usage')).databaseCalls,
    /** Sends one request, and does not keep the client awake for it. */
    send: (request) => drain(sockets[0], [request].values(), [], 200, name),
    async stop() {
      for (const socket of sockets) socket.destroy()
      child.disconnect()
      await once(child, 'exit')
    }
  }
}

// If the client slept between answers, the kernel would charge the server for waking it: a cost that a remote
// client does not cause, and that grows as the server gets slower.
async function whileAwake(work) {
  let turn
  const spin = () => {
    turn = setImmediate(spin)
  }
  spin()
  try {
    await work
  } finally {
    clearImmediate(turn)
  }
}

function drain(socket, queue, latencies, status, name) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`${name} did not finish a burst`)), BURST_TIMEOUT_MS)
    let received = ''
    let sentAt
    const sendNext = () => {
      const { done, value } = queue.next()
      sentAt = performance.now()
      if (!done) return socket.write(value)
      clearTimeout(timer)
      socket.off('data', onData)
      resolve()
    }
    const onData = (chunk) => {
      received += chunk
      const headEnd = received.indexOf('\r\n\r\n')
      if (headEnd === -1 || received.length < headEnd + 4 + Number(/content-length: (\d+)/.exec(received)[1])) return
      if (!received.startsWith(`HTTP/1.1 ${status} `)) return reject(new Error(`${name} answered: ${received}`))
      latencies.push(performance.now() - sentAt)
      received = ''
      sendNext()
    }
    socket.on('data', onData)
    sendNext()
  })
}
