import { all, any, type Filter, type FilterLeaf, type FilterValue } from '../filter.js'

type InLeaf = FilterLeaf & { readonly op: 'in'; readonly values: readonly FilterValue[] }

/**
 * Drops what an `in` beside it or above it has settled. `inTenant` asks for the membership and then for a role, which
 * for an admin of all her tenants is the same list twice.
 */
export function simplify(filter: Filter, above: readonly InLeaf[] = []): Filter {
  if (typeof filter === 'boolean') return filter
  if (filter.op === 'in') return within(filter as InLeaf, above)
  if (!('filters' in filter)) return filter
  if (filter.op === 'or') return any(...filter.filters.map((member) => simplify(member, above)))
  // The shortest first, so that it stands for the longer ones.
  const lists = filter.filters.filter((member): member is InLeaf => member.op === 'in')
  const known = [...above]
  const kept = lists
    .toSorted((a, b) => a.values.length - b.values.length)
    .map((list) => {
      const rest = within(list, known)
      if (typeof rest !== 'boolean') known.unshift(rest)
      return rest
    })
  return all(...kept, ...filter.filters.map((member) => member.op === 'in' || simplify(member, known)))
}

function within(list: InLeaf, known: readonly InLeaf[]): boolean | InLeaf {
  const possible = known.find(({ field }) => field === list.field)?.values
  if (possible === undefined) return list
  const wanted = new Set(list.values)
  const values = possible.filter((value) => wanted.has(value))
  return values.length === possible.length || (values.length > 0 && { ...list, values })
}
