import { type ReactNode, useState } from 'react'
import { Link, useNavigate } from 'react-router'
import { api } from '../api'
import { Button } from '../parts/button'
import { List, useGet } from '../parts/data'
import { Field, Form } from '../parts/form'
import { Search } from '../parts/search'
import { Section } from '../parts/section'

export interface House {
  id: number
  name: string
  members: string[]
  isAdmin?: boolean
}

export const membersOf = (house: House): string => new Intl.ListFormat('en-GB').format(house.members)

const Label = ({ house }: { house: House }): ReactNode => (
  <div>
    <strong>{house.name}</strong>
    <small>{membersOf(house)}</small>
  </div>
)

const HouseLink = ({ house }: { house: House }): ReactNode => (
  <li>
    <Link to={`/houses/${house.id}`}>
      <Label house={house} />
      {house.isAdmin && <span className="badge">Admin</span>}
    </Link>
  </li>
)

export function Houses(): ReactNode {
  const navigate = useNavigate()
  const [search, setSearch] = useState('')
  const joined = useGet<House[]>('/houses/joined')
  const found = useGet<House[]>(`/houses${search}`, {
    enabled: joined.isFetched,
    select: (houses) => houses.filter((house) => !joined.data?.some(({ id }) => id === house.id))
  })
  const open = ({ id }: House): unknown => navigate(`/houses/${id}`)
  return (
    <div className="columns">
      <Section isMain title="Your houses">
        <List of={joined} empty="You are in no house yet. Create one, or join your housemates.">
          {(house) => <HouseLink key={house.id} house={house} />}
        </List>
        <Form
          look="inline"
          button="Create"
          words={{ name: 'Give the house a name, on one line.' }}
          onSubmit={(fields) => api<House>('POST', '/houses', fields).then(open)}
        >
          <Field label="New house" name="name" maxLength={200} />
        </Form>
      </Section>
      <Section title="Find a house">
        <Search label="Name" onSearch={setSearch} />
        <List of={found} empty="No other house found.">
          {(house) => (
            <li key={house.id}>
              <Label house={house} />
              <Button
                name={`Join ${house.name}, with ${membersOf(house)}`}
                failure={`You have not joined ${house.name}`}
                words={{ 404: 'Its last member has just deleted it. Join another house, or create one.' }}
                onPress={() => api('POST', `/houses/${house.id}/memberships`).then(() => open(house))}
              >
                Join
              </Button>
            </li>
          )}
        </List>
      </Section>
    </div>
  )
}
