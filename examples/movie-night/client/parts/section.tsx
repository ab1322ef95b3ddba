import type { ReactNode } from 'react'
import { Link } from 'react-router'

interface SectionProps {
  title: string
  /** The first of its screen, which also names the tab. */
  isMain?: boolean
  look?: 'card'
  children: ReactNode
}

export function Section({ title, isMain, look, children }: SectionProps): ReactNode {
  const Heading = isMain ? 'h1' : 'h2'
  return (
    <section className={look} aria-label={title}>
      {isMain && <title>{`${title} · Movie Night`}</title>}
      <Heading tabIndex={-1}>{title}</Heading>
      {children}
    </section>
  )
}

export const Card = (props: SectionProps): ReactNode => <Section isMain look="card" {...props} />

export const toLogin = (
  <footer>
    <Link to="/login">Go to the login</Link>
  </footer>
)
