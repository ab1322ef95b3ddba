// Several apps on one store, under pauses, slow and lost answers, drifting clocks and lost data. One seed is one run.
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import { SECRET } from '../../support/app.js'
import { World } from './world.js'

const LOG = 'v1:log:local:changes'
const FLEETS = [
  [100, 100, 100],
  [50, 50, 50],
  [20, 300, 20],
  [1000, 50, 200]
]
/** The fastest is just under 1.1 times the slowest. */
const RATES = [0.955, 1, 1.045]
const BUSY_MS = 6000
const UNLOGGED_MS = 30_000 / RATES[0]

function randomSource(seed) {
  let state = seed
  const fraction = () => {
    state = (state + 0x9e3779b9) | 0
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad)
    return (Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97) >>> 0) / 2 ** 32
  }
  return {
    between: (low, high) => low + fraction() * (high - low),
    chance: (share) => fraction() < share,
    oneOf: (items) => items[Math.floor(fraction() * items.length)]
  }
}

/**
 * Gives the `violations`: each request that got in with a token whose revocation had resolved, or had lain unlogged for
 * 30 seconds, and each that was refused for a revocation that nobody had begun. `counts` says what the run covered.
 */
export async function simulate(seed) {
  const random = randomSource(seed)
  const world = new World()
  const violations = []
  const counts = { requests: 0, fromMemory: 0, revocations: 0, refusedAfter: 0, outages: 0 }
  let entries = new Map()
  let lossCount = 0
  let troubleShare = 0

  function storeOf(machine) {
    const delay = () => (random.chance(troubleShare * 3) ? random.between(10, 400) : random.between(0.05, 1))
    const call = (key, execute) =>
      new Promise((resolve, reject) => {
        const isCutOff = key === LOG && world.now < machine.logFailsUntil
        const fail = () => machine.run(() => reject(new Error('The connection was cut')), delay())
        if (isCutOff || random.chance(troubleShare / 3)) return fail()
        world.at(world.now + delay(), () => {
          const answer = execute()
          if (!random.chance(troubleShare)) machine.run(() => resolve(answer), delay())
          else if (random.chance(0.8)) fail()
        })
      })
    return {
      keysPerRead: 256,
      get(keys) {
        machine.reads += keys.filter((key) => !key.includes(':log:')).length
        return call(null, () => keys.map((key) => entries.get(key) ?? null))
      },
      swap: (key, expected, next, ttl) =>
        call(key, () => {
          if ((entries.get(key) ?? null) !== expected) return false
          if (next === null) entries.delete(key)
          else entries.set(key, next)
          if (ttl < 5000) world.at(world.now + ttl, () => entries.get(key) === next && entries.delete(key))
          return true
        }),
      increment: () => Promise.reject(new Error('Nothing here counts'))
    }
  }

  async function start(leaseMs) {
    const machine = Object.assign(world.addMachine(random.oneOf(RATES)), { leaseMs, reads: 0, logFailsUntil: 0 })
    const lease = leaseMs && `${leaseMs}ms`
    const options = { secret: SECRET, store: storeOf(machine), lease, lifespan: '1h', apiKeys: { prefix: 'sim' } }
    machine.run(async () => {
      machine.guard = (await Fastify({ pluginTimeout: 0 }).register(gatehouse, options)).guard
    })
    while (machine.guard === undefined) await world.runUntil(world.now + 1)
    return machine
  }

  const servers = []
  for (const leaseMs of FLEETS[seed % FLEETS.length]) servers.push(await start(leaseMs))
  const unleased = await start(undefined)
  const issuer = await start(undefined)
  // So that no other machine's cut-off lies before a token's beginning.
  issuer.wallOffset = -600_000

  let users = 0
  const callers = []
  function replaceCaller(place) {
    const sub = `user-${++users}`
    const settle = (caller) => {
      callers[place] = { sub, deadFrom: Infinity, ...caller }
    }
    issuer.run(() => {
      if (random.chance(0.75)) return settle({ raw: issuer.guard.sign({ sub }), type: 'access' })
      const creation = issuer.guard.apiKeys.create({ owner: sub })
      const lossesBefore = lossCount
      creation.then(
        ({ id, key }) =>
          lossCount === lossesBefore
            ? settle({ id, raw: key, type: 'api_key', listedAt: lossCount })
            : replaceCaller(place),
        () => replaceCaller(place)
      )
    })
  }

  function request(server, caller) {
    server.run(async () => {
      const [began, lossesBefore, readsBefore] = [world.now, lossCount, server.reads]
      const isDead = caller.deadFrom <= began && caller.lossesAtDeath === lossCount
      const outcome = await server.guard.verify(caller.raw, { type: caller.type }).then(
        () => 'passed',
        ({ code }) => code
      )
      counts.requests++
      if (outcome === 'passed' && world.now === began && server.reads === readsBefore) counts.fromMemory++
      if (outcome === 'GATEHOUSE_UNAVAILABLE') counts.outages++
      if (isDead && outcome === 'GATEHOUSE_TOKEN_REVOKED') counts.refusedAfter++
      const isWrongYes = isDead && outcome === 'passed' && lossCount === lossesBefore
      const isWrongNo = !caller.isDoomed && outcome === 'GATEHOUSE_TOKEN_REVOKED'
      if (isWrongYes || isWrongNo) violations.push({ seed, began, outcome, sub: caller.sub, lease: server.leaseMs })
    })
  }

  /** A revocation that the store has lost since it began promises nothing. */
  function revoke(machine, caller, after = 0) {
    const { guard } = machine
    const ways = [
      () => guard.revoke(caller.raw),
      () => guard.revokeAll(caller.sub),
      () => (caller.listedAt === lossCount ? guard.apiKeys.revoke(caller.sub, caller.id) : guard.revoke(caller.raw))
    ]
    const way = random.oneOf(ways)
    machine.run(async () => {
      const lossesBefore = lossCount
      caller.isDoomed = true
      const [{ status }] = await Promise.allSettled([way()])
      if (status === 'rejected' || lossCount !== lossesBefore) return
      counts.revocations++
      const deadFrom = world.now + (machine === unleased ? UNLOGGED_MS : 0)
      if (caller.lossesAtDeath !== lossCount) caller.deadFrom = Infinity
      Object.assign(caller, { deadFrom: Math.min(caller.deadFrom, deadFrom), lossesAtDeath: lossCount })
      for (const server of servers) {
        request(server, caller)
        for (const later of [3, 20, 150, 600]) world.at(world.now + later, () => request(server, caller))
      }
    }, after)
  }

  function every(shortest, longest, end, act) {
    world.at(world.now + random.between(shortest, longest), () => {
      act()
      if (world.now < end) every(shortest, longest, end, act)
    })
  }

  function endOneCaller() {
    const place = Math.floor(random.between(0, callers.length))
    const caller = callers[place]
    const first = random.chance(0.2) ? unleased : random.oneOf(servers)
    // Some ask for it again just now, so that their reads cross the revocation.
    for (const server of servers) world.at(world.now + random.between(0, 3), () => request(server, caller))
    revoke(first, caller)
    if (first === unleased || random.chance(0.3)) revoke(random.oneOf(servers), caller, random.between(0, 60))
    replaceCaller(place)
  }

  function loseData(left) {
    entries = left
    lossCount++
    // A key does not outlive its entry.
    for (const [place, { type }] of callers.entries()) if (type === 'api_key') replaceCaller(place)
  }

  // No lease survives two clocks that both hide time, so a run has trouble with one of them.
  const clockTroubles = [
    {
      sleep: (machine) => machine.pause(random.between(10, 1500), true),
      wakeWithClockSetBack(machine) {
        if (machine.pause(random.between(100, 1500), true)) machine.wallOffset -= 5000
      }
    },
    {
      slowWallClock: (machine) => every(2, 3, world.now + 800, () => (machine.wallOffset -= 2)),
      setWallClockForward: (machine) => (machine.wallOffset += random.between(0, 2000))
    }
  ]
  const troubles = {
    ...random.oneOf(clockTroubles),
    pause: (machine) => machine.pause(random.between(10, 1500), false),
    failLogWrites(machine) {
      machine.logFailsUntil = world.now + random.between(100, 1000)
    },
    flush: () => loseData(new Map()),
    rollBack() {
      const snapshot = new Map(entries)
      // A longer lease that is lost with the writes is as good as unknown, so only an even fleet is tried.
      if (new Set(FLEETS[seed % FLEETS.length]).size === 1) world.at(world.now + 300, () => loseData(snapshot))
    }
  }

  for (let place = 0; place < 5; place++) replaceCaller(place)
  await world.runUntil(world.now + 50)
  troubleShare = random.oneOf([0, 0.01, 0.04])
  const chosen = Object.values(troubles).filter(() => random.chance(0.5))
  const busyUntil = world.now + BUSY_MS
  for (const server of servers) every(1, 20, busyUntil, () => request(server, random.oneOf(callers)))
  every(20, random.oneOf([150, 800]), busyUntil, endOneCaller)
  every(100, 700, busyUntil, () => random.oneOf(chosen)?.(random.oneOf(servers)))
  await world.runUntil(busyUntil + 4000)

  // A revocation that is never logged, while the longest lease is kept running.
  troubleShare = 0
  const holder = servers.reduce((a, b) => (a.leaseMs >= b.leaseMs ? a : b))
  if (holder.leaseMs >= 300) {
    const [caller] = callers
    const end = world.now + UNLOGGED_MS + 3000
    every(holder.leaseMs / 4, holder.leaseMs / 3, end, () => request(holder, caller))
    revoke(unleased, caller, 2000)
    await world.runUntil(end)
  }
  return { violations, counts }
}
