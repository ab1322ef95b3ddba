import type { ReactNode } from 'react'
import { Link, useNavigate, useParams } from 'react-router'
import { api, type User, useUser } from '../api'
import { Button } from '../parts/button'
import { List, Status, useGet } from '../parts/data'
import { confirm } from '../parts/dialog'
import { type Entry, FilmRow, nameOf } from '../parts/film'
import { Card, Section } from '../parts/section'
import type { Failure } from '../problems'
import { type House, membersOf } from './houses'

interface Standing {
  current: User
  next: User | null
  history: (Entry & { chosenBy: string; watchedAt: string })[]
}

const TOO_LATE = {
  403: 'It is no longer your turn. You can pick it when the turn comes back to you.',
  404: 'It is no longer on your watchlist. Pick another film.',
  409: 'Another film was picked at the same moment. The page now shows whose turn it is.'
}

const isNoMember = (error: Failure | null): boolean => [400, 403, 404].includes(error?.statusCode ?? 0)

export function Turns(): ReactNode {
  const navigate = useNavigate()
  const me = useUser()
  const id = Number(useParams().id)
  const joined = useGet<House[]>('/houses/joined')
  const house = joined.data?.find((candidate) => candidate.id === id)
  const watchlist = useGet<Entry[]>('/watchlist')
  const turns = useGet<Standing>(`/houses/${id}/turns`)

  async function leave(): Promise<void> {
    try {
      // Only the server knows who is the last member: a housemate may have left a moment ago.
      await api('DELETE', `/houses/${id}/memberships?keepHouse=true`)
    } catch (error) {
      if ((error as Failure).statusCode === 409) {
        const detail = 'You are its last member, so the house and all that it has watched will be gone for good.'
        if (!(await confirm('Delete this house?', detail, 'Delete the house'))) return
        await api('DELETE', `/houses/${id}/memberships`)
      } else if (!isNoMember(error as Failure)) throw error
    }
    await navigate('/houses', { replace: true })
  }

  if (isNoMember(turns.error)) {
    return (
      <Card title="Not one of your houses">
        <p>You are not a member of this house, or it has been deleted.</p>
        <Link to="/houses">Find a house to join</Link>
      </Card>
    )
  }
  // Or its name and members would push the buttons down when they arrive.
  if (!joined.isFetched) return <Status of={joined} />
  const { current, next, history } = turns.data ?? {}
  const isMyTurn = current?.id === me?.id
  return (
    <div className="columns">
      <Section isMain title={house?.name ?? 'House'}>
        {house && <small>{membersOf(house)}</small>}
        <Status of={turns} />
        {current && (
          <p className="marquee" role="status">
            <strong>{isMyTurn ? 'It is your turn' : `It is ${current.username}’s turn`}</strong>
            {next ? `Next: ${next.username}` : 'Nobody else is in this house'}
          </p>
        )}
        {isMyTurn && (
          <List of={watchlist} empty={<Link to="/">Add a film to your watchlist first</Link>}>
            {(entry) => (
              <FilmRow key={entry.id} film={entry}>
                <Button
                  look="main"
                  name={`Watch ${nameOf(entry)}`}
                  failure={`${entry.title} was not picked`}
                  words={TOO_LATE}
                  onPress={() => api('POST', `/houses/${id}/turns`, { watchlistId: entry.id })}
                >
                  Watch
                </Button>
              </FilmRow>
            )}
          </List>
        )}
      </Section>
      {history && (
        <Section title="Watched">
          {history.length === 0 && <p className="empty">Nothing yet.</p>}
          <ul>
            {history.map((turn) => (
              <FilmRow
                key={turn.id}
                film={turn}
                note={`chosen by ${turn.chosenBy} on ${new Date(turn.watchedAt).toLocaleDateString()}`}
              />
            ))}
          </ul>
          <Button failure="You have not left the house" onPress={leave}>
            Leave this house
          </Button>
        </Section>
      )}
    </div>
  )
}
