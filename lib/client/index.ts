export { createClient } from './client.js'
export type { Client, ClientError, ClientOptions, ClientUser } from './types.js'
