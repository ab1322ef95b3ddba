import { s } from 'fastify-gatehouse'
import { HttpError } from './errors.js'
import type { Film } from './schemas.js'
import { includes } from './search.js'
import type { Settings } from './settings.js'

const OMDB_TIMEOUT_MS = 4000

export const BUILT_IN: Film[] = [
  { imdbId: 'tt0017136', title: 'Metropolis', year: 1927 },
  { imdbId: 'tt0034583', title: 'Casablanca', year: 1942 },
  { imdbId: 'tt0045152', title: "Singin' in the Rain", year: 1952 },
  { imdbId: 'tt0047478', title: 'Seven Samurai', year: 1954 },
  { imdbId: 'tt0078748', title: 'Alien', year: 1979 },
  { imdbId: 'tt0088763', title: 'Back to the Future', year: 1985 },
  { imdbId: 'tt0093779', title: 'The Princess Bride', year: 1987 },
  { imdbId: 'tt0133093', title: 'The Matrix', year: 1999 },
  { imdbId: 'tt0211915', title: 'Amélie', year: 2001 },
  { imdbId: 'tt0245429', title: 'Spirited Away', year: 2001 }
].map((film) => ({ ...film, poster: null }))

const OmdbAnswer = s.object({
  error: s.string({ key: 'Error' }),
  films: s.array(
    s.object({
      imdbId: s.string({ key: 'imdbID', nullable: false }),
      title: s.string({ key: 'Title', nullable: false }),
      // OMDb writes "N/A" for what it lacks.
      year: s.string({ key: 'Year', callback: (text) => Number.parseInt(text, 10) || null }),
      poster: s.string({ key: 'Poster', callback: (text) => (/^https?:\/\//.test(text) ? text : null) })
    }),
    { key: 'Search' }
  )
})

export async function searchFilms({ omdbKey, omdbUrl }: Settings, search: string): Promise<Film[]> {
  if (omdbKey === null) return BUILT_IN.filter((film) => includes(film.title, search))
  if (search === '') return []
  // A phone's keyboard curls the quotes that were typed straight.
  const title = search.replace(/[‘’]/g, "'").replace(/[“”]/g, '"')
  const url = new URL(`?${new URLSearchParams({ apikey: omdbKey, type: 'movie', s: title })}`, omdbUrl)
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(OMDB_TIMEOUT_MS) })
    const { error, films } = s.parse(OmdbAnswer, await response.json())
    if (error === 'Movie not found!' || error === 'Too many results.') return []
    if (error !== null || !response.ok) throw new Error(`OMDb answered ${response.status}: ${error}`)
    return [...new Map(films.map((film) => [film.imdbId, film])).values()]
  } catch (cause) {
    throw new HttpError(502, 'The film search is not answering. Try again later', { cause })
  }
}
