import { type UseQueryOptions, type UseQueryResult, useQuery } from '@tanstack/react-query'
import type { ReactNode } from 'react'
import { api } from '../api'
import { explain, type Words } from '../problems'

export function useGet<Data>(path: string, options?: Partial<UseQueryOptions<Data>>): UseQueryResult<Data> {
  return useQuery({ queryKey: [path], queryFn: () => api<Data>('GET', path), ...options })
}

/** What to show while there is no data, or above data that could not be loaded again. */
export function Status({ of: query, words }: { of: UseQueryResult; words?: Words }): ReactNode {
  if (query.error === null) return query.isPending && <p className="loading">Loading…</p>
  return (
    <div className="trouble">
      <p role="alert">{explain(query.error, words).text}</p>
      <button type="button" className="quiet" onClick={() => query.refetch()}>
        Try again
      </button>
    </div>
  )
}

interface ListProps<Item> {
  of: UseQueryResult<Item[]>
  empty?: ReactNode
  words?: Words
  children(item: Item): ReactNode
}

export function List<Item>({ of: query, empty, words, children }: ListProps<Item>): ReactNode {
  return (
    <>
      <Status of={query} words={words} />
      {query.data?.length === 0 ? <p className="empty">{empty}</p> : <ul>{query.data?.map(children)}</ul>}
    </>
  )
}
