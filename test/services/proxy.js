import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** A TCP proxy on loopback before the server at `url`, which fails as networks do. */
export async function startProxy(t, url) {
  const links = new Set()
  let isSwallowing = false
  let doomedText
  let target = url
  const server = createServer((near) => {
    const far = connect(new URL(target).port, '127.0.0.1')
    const link = { isSilent: isSwallowing, isDoomed: false, cut }
    function cut() {
      links.delete(link)
      near.destroy()
      far.destroy()
    }
    links.add(link)
    for (const socket of [near, far]) socket.on('error', cut).on('close', cut)
    near.on('data', (data) => {
      if (link.isSilent) return
      if (doomedText !== undefined && data.includes(doomedText)) [link.isDoomed, doomedText] = [true, undefined]
      far.write(data)
    })
    far.on('data', (data) => {
      if (link.isDoomed) cut()
      else if (!link.isSilent) near.write(data)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const cutAll = () => {
    for (const link of links) link.cut()
  }
  t.teardown(() => {
    server.close()
    cutAll()
  })
  const { port } = server.address()
  return {
    port,
    url: Object.assign(new URL(url), { port }).href,
    cutAll,
    /** New connections go to another server, and open ones stay where they are. */
    moveTo(otherUrl) {
      target = otherUrl
    },
    /** The connections that are open now carry nothing any more, and are never closed. */
    silence() {
      for (const link of links) link.isSilent = true
    },
    /** Whether new connections are accepted and silent for good, as by a load balancer with no server behind it. */
    swallow(flag) {
      isSwallowing = flag
    },
    /** The next request that holds `text` reaches the server, and its connection is cut in place of the reply. */
    loseReplyTo(text) {
      doomedText = text
    }
  }
}
