import { configError } from '../common/errors.js'
import { isPlainObject, readList, readText } from '../common/options.js'

/** What each role may do. */
export type PermissionsOption = Readonly<Record<string, readonly string[]>>

/** The roles that grant each permission. */
export type Permissions = ReadonlyMap<string, readonly string[]>

export function readPermissions(value: unknown = {}): Permissions {
  if (!isPlainObject(value)) throw configError("permissions must be an object such as { editor: ['article:write'] }")
  const granters = new Map<string, string[]>()
  for (const [role, granted] of Object.entries(value)) {
    for (const permission of readList(granted, `permissions.${role}`, readText)) {
      granters.set(permission, [...(granters.get(permission) ?? []), role])
    }
  }
  return granters
}

/** All that these roles grant, sorted. */
export function permissionsOfRoles(permissions: Permissions, roles: readonly string[]): string[] {
  const granted = [...permissions].filter(([, granters]) => granters.some((role) => roles.includes(role)))
  return granted.map(([permission]) => permission).sort()
}

export function rolesGranting(permissions: Permissions, permission: unknown): readonly string[] {
  const roles = permissions.get(readText(permission, 'a permission'))
  if (roles === undefined) throw configError(`no role in the permissions option grants "${permission}"`)
  return roles
}
