import { and, desc, eq, inArray, type SQL, sql } from 'drizzle-orm'
import type { Db } from './database.js'
import { HttpError } from './errors.js'
import { houses, memberships, users } from './tables.js'

interface Member {
  id: number
  username: string
  place: number
}

export interface House {
  id: number
  /** In the order of their turns. */
  members: Member[]
  turnHolderId: number | null
}

export function membership(houseId: number, userId: number): SQL | undefined {
  return and(eq(memberships.houseId, houseId), eq(memberships.userId, userId))
}

/** For a query on `houses`: the names of each one's members. */
export const memberNames = sql<string[]>`array(
  select username from memberships join users on users.id = user_id where house_id = houses.id order by username
)`

export async function findHouse(db: Db, id: number): Promise<House | null> {
  const rows = await db
    .select({ user: { id: users.id, username: users.username }, place: memberships.place })
    .from(houses)
    .leftJoin(memberships, eq(memberships.houseId, houses.id))
    .leftJoin(users, eq(users.id, memberships.userId))
    .where(eq(houses.id, id))
    .orderBy(memberships.place)
  const members = rows.flatMap(({ user, place }) => (user === null || place === null ? [] : { ...user, place }))
  return rows.length === 0 ? null : { id, members, turnHolderId: members[0]?.id ?? null }
}

/** Changes to one house happen one after another, also across processes. */
export function changeHouse(db: Db, id: number, change: (tx: Db) => Promise<unknown>): Promise<void> {
  return db.transaction(async (tx) => {
    const locked = await tx.select({ lock: sql`1` }).from(houses).where(eq(houses.id, id)).for('update')
    if (locked.length === 0) throw new HttpError(404, 'There is no such house')
    await change(tx)
  })
}

/** A house always has an admin, and goes with its last member. With `keepHouse`, that member is refused instead. */
export function leaveHouse(db: Db, houseId: number, userId: number, keepHouse: boolean): Promise<void> {
  return changeHouse(db, houseId, async (tx) => {
    const inHouse = eq(memberships.houseId, houseId)
    const staying = () => tx.select({ id: memberships.userId }).from(memberships).where(inHouse)
    const admin = staying().orderBy(desc(memberships.isAdmin), memberships.place).limit(1)
    await tx.delete(memberships).where(membership(houseId, userId))
    await tx
      .update(memberships)
      .set({ isAdmin: true })
      .where(and(inHouse, inArray(memberships.userId, admin)))
    if ((await staying()).length > 0) return
    if (keepHouse) throw new HttpError(409, 'You are the last member, so leaving would delete the house')
    await tx.delete(houses).where(eq(houses.id, houseId))
  })
}
