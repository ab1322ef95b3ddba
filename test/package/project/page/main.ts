import { type Client, createClient } from 'fastify-gatehouse/client'

const auth: Client = createClient({ prefix: '/auth', storage: localStorage, fetch })

auth.subscribe(() => {
  document.title = auth.user()?.username ?? 'Log in'
})
