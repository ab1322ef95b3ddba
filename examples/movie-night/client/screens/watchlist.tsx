import { type ReactNode, useState } from 'react'
import { api } from '../api'
import { Button } from '../parts/button'
import { List, useGet } from '../parts/data'
import { type Entry, type Film, FilmRow, nameOf } from '../parts/film'
import { Search } from '../parts/search'
import { Section } from '../parts/section'

export function Watchlist(): ReactNode {
  const [search, setSearch] = useState('')
  const mine = useGet<Entry[]>('/watchlist')
  // Each search counts against OMDb's quota, so only one that has failed is repeated.
  const found = useGet<Film[]>(`/movies${search}`, {
    refetchInterval: false,
    staleTime: ({ state }) => (state.data ? 'static' : 0)
  })
  return (
    <div className="columns">
      <Section isMain title="Your watchlist">
        <List of={mine} empty="Nothing here yet. Add a film that you want to see.">
          {(entry) => (
            <FilmRow key={entry.id} film={entry}>
              <Button
                name={`Remove ${nameOf(entry)}`}
                failure={`${entry.title} was not removed`}
                onPress={() => api('DELETE', `/watchlist/${entry.id}`)}
              >
                Remove
              </Button>
            </FilmRow>
          )}
        </List>
      </Section>
      <Section title="Find a film">
        <Search label="Title" onSearch={setSearch} />
        <List of={found} empty={search ? 'No film found. Try the full title.' : 'Search by title.'}>
          {(film) => {
            const isAdded = mine.data?.some((entry) => entry.imdbId === film.imdbId)
            const text = isAdded ? 'Added' : 'Add'
            return (
              <FilmRow key={film.imdbId} film={film}>
                <Button
                  name={`${text} ${nameOf(film)}`}
                  failure={`${film.title} was not added`}
                  isSpent={isAdded}
                  onPress={() => api('POST', '/watchlist', film)}
                >
                  {text}
                </Button>
              </FilmRow>
            )
          }}
        </List>
      </Section>
    </div>
  )
}
