import { QueryClientProvider, useQuery } from '@tanstack/react-query'
import { type ReactNode, useState } from 'react'
import { createRoot } from 'react-dom/client'
import { BrowserRouter, Link, Navigate, NavLink, Outlet, Route, Routes, useLocation } from 'react-router'
import { auth, useUser } from './api'
import { Button } from './parts/button'
import { Status } from './parts/data'
import { closeDialogs } from './parts/dialog'
import './parts/taps-and-focus'
import { queries } from './queries'
import { CheckMail } from './screens/check-mail'
import { Houses } from './screens/houses'
import { Login } from './screens/login'
import { Confirm, ForgotPassword, ResetPassword } from './screens/mailed-links'
import { Register } from './screens/register'
import { Security } from './screens/security'
import { Turns } from './screens/turns'
import { Watchlist } from './screens/watchlist'

// When the user changes, in this tab or another, nothing of the former one stays.
let shownId: number | undefined
auth.subscribe(() => {
  if (shownId !== undefined && shownId !== auth.user()?.id) {
    queries.clear()
    closeDialogs()
  }
  shownId = auth.user()?.id
})

// Back leaves a screen, and so also what that screen was asking.
addEventListener('popstate', () => closeDialogs('dialog:not([closedby=none])'))

function Page(): ReactNode {
  const user = useUser()
  return (
    <>
      <header>
        <Link to="/">Movie Night</Link>
        {user && (
          <>
            <nav>
              <NavLink to="/">Watchlist</NavLink>
              <NavLink to="/houses">Houses</NavLink>
              <NavLink to="/security">Security</NavLink>
            </nav>
            <small>{user.username}</small>
            <Button failure="You are still logged in" onPress={auth.logout}>
              Log out
            </Button>
          </>
        )}
      </header>
      <main>
        <Outlet />
      </main>
    </>
  )
}

function Private(): ReactNode {
  const user = useUser()
  const { pathname } = useLocation()
  const [ownerId, setOwnerId] = useState(user?.id)
  if (user && user.id !== ownerId) setOwnerId(user.id)
  if (user === undefined) return <Connecting />
  // The key empties the forms too.
  return user ? <Outlet key={user.id} /> : <Navigate to="/login" replace state={{ from: pathname, ownerId }} />
}

/** A login is stored, and the server has not yet said whose it is. */
function Connecting(): ReactNode {
  const queryFn = (): Promise<null> => auth.reload().then(() => null)
  return <Status of={useQuery({ queryKey: ['user'], queryFn })} />
}

createRoot(document.getElementById('app') ?? document.body).render(
  <QueryClientProvider client={queries}>
    <BrowserRouter>
      <Routes>
        <Route element={<Page />}>
          <Route path="login" element={<Login />} />
          <Route path="register" element={<Register />} />
          <Route path="check-mail" element={<CheckMail />} />
          <Route path="confirm" element={<Confirm />} />
          <Route path="forgot-password" element={<ForgotPassword />} />
          <Route path="reset-password" element={<ResetPassword />} />
          <Route element={<Private />}>
            <Route index element={<Watchlist />} />
            <Route path="houses" element={<Houses />} />
            <Route path="houses/:id" element={<Turns />} />
            <Route path="security" element={<Security />} />
          </Route>
          <Route path="*" element={<Navigate to="/" replace />} />
        </Route>
      </Routes>
    </BrowserRouter>
  </QueryClientProvider>
)
