import { type UseQueryOptions, type UseQueryResult, useQuery } from '@tanstack/react-query'
import { type ReactNode, useState } from 'react'
import { api } from '../api'
import { explain } from '../problems'

export function useGet<Data>(path: string, options?: Partial<UseQueryOptions<Data>>): UseQueryResult<Data> {
  return useQuery({ queryKey: [path], queryFn: () => api<Data>('GET', path), ...options })
}

/** What to show while there is no data, or above data that could not be loaded again. */
export function Status({ of: query }: { of: UseQueryResult }): ReactNode {
  // A query with no data forgets its error at each new try. The message would blink, and its button lose the focus.
  const [error, setError] = useState(query.error)
  if (error !== query.error && !(query.isPending && query.isFetched)) setError(query.error)
  if (error === null) return query.isPending && <p className="loading">Loading…</p>
  return (
    <div className="trouble">
      <p role="alert">{explain(error).text}</p>
      <button type="button" className="quiet" aria-disabled={query.isFetching} onClick={() => query.refetch()}>
        Try again
      </button>
    </div>
  )
}

interface ListProps<Item> {
  of: UseQueryResult<Item[]>
  empty?: ReactNode
  children(item: Item): ReactNode
}

export function List<Item>({ of: query, empty, children }: ListProps<Item>): ReactNode {
  return (
    <>
      <Status of={query} />
      {query.data?.length === 0 ? <p className="empty">{empty}</p> : <ul>{query.data?.map(children)}</ul>}
    </>
  )
}
