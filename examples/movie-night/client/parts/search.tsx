import type { ReactNode } from 'react'
import { Field, Form } from './form'

export const Search = ({ label, onSearch }: { label: string; onSearch(query: string): void }): ReactNode => (
  <Form look="inline" button="Search" onSubmit={(fields) => onSearch(`?${new URLSearchParams(fields)}`)}>
    <Field label={label} name="search" type="search" required={false} maxLength={200} />
  </Form>
)
