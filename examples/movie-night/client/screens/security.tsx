import type { ReactNode } from 'react'
import { Logins } from './logins'
import { Passkeys } from './passkeys'
import { SecondFactor } from './second-factor'

export const Security = (): ReactNode => (
  <div className="columns">
    <div>
      <Passkeys />
      <SecondFactor />
    </div>
    <Logins />
  </div>
)
