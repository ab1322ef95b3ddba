import { eq } from 'drizzle-orm'
import type { PasskeyCredentials } from 'fastify-gatehouse/passkeys'
import type { Db } from './database.js'
import { passkeys } from './tables.js'

/** How the passkeys plugin reaches our table. */
export function passkeyDirectory(db: Db): PasskeyCredentials {
  return {
    find: async (id) => (await db.select().from(passkeys).where(eq(passkeys.id, id)))[0],
    list: (userId) =>
      db
        .select()
        .from(passkeys)
        .where(eq(passkeys.userId, Number(userId)))
        .orderBy(passkeys.createdAt),
    save: (passkey) =>
      db
        .insert(passkeys)
        .values({ ...passkey, userId: Number(passkey.userId), createdAt: new Date(passkey.createdAt) })
        .onConflictDoUpdate({ target: passkeys.id, set: { counter: passkey.counter } }),
    remove: (id) => db.delete(passkeys).where(eq(passkeys.id, id))
  }
}
