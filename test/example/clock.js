// Preloaded into Movie Night's process: SIGHUP puts its clock forward by a minute.
process.on('SIGHUP', () => {
  const { now } = Date
  Date.now = () => now() + 60_000
  console.log('A minute has passed')
})
