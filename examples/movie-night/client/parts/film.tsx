import type { ReactNode } from 'react'

export interface Film {
  imdbId: string
  title: string
  year: number | null
  poster: string | null
}

export interface Entry extends Film {
  id: number
}

/** Remakes share a title. */
export const nameOf = ({ title, year }: Film): string => (year === null ? title : `${title} (${year})`)

export function FilmRow({ film, note, children }: { film: Film; note?: string; children?: ReactNode }): ReactNode {
  return (
    <li>
      <span className="poster" aria-hidden>
        {[...film.title][0]}
        {film.poster && <span style={{ backgroundImage: `url("${CSS.escape(film.poster)}")` }} />}
      </span>
      <div>
        <strong>{film.title}</strong>
        <small>{[film.year, note].filter(Boolean).join(' · ')}</small>
      </div>
      {children}
    </li>
  )
}
