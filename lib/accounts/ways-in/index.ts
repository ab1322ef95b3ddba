// All that openid/ and passkeys/ may use of accounts/. It is no public entry.
//
//   const context = joinAccounts(app, 'passkeys', { onReset })
//   const operations = { 'POST /passkeys/login': forAnyone('Log in', body, ok(answers.tokens)) }
//   await app.register(async (scope) => {
//     const serve = serveIn(scope, context, operations)
//     serve('POST /passkeys/login', ({ context, reply, body }) => answerSignIn(context, reply, { ... }))
//   }, { prefix })

export { takeIssueTime } from '../../tokens/index.js'
export { assertAllowed } from '../credentials/allowed-methods.js'
export { requireRecentLogin } from '../credentials/recent-login.js'
export { refusal } from '../credentials/refusals.js'
export { toAddress } from '../mail/address.js'
export type { RouteContext } from '../routes/replies.js'
export { answers, code, DONE, forAnyone, guarded, ok, REDIRECT } from '../routes/schemas.js'
export { type Serve, serveIn } from '../routes/serve.js'
export { LOCK_MS, withUserLock } from '../users/lock.js'
export { fromBytes, readId, subjectOf } from '../users/rows.js'
export { addIdentity, addWayIn } from './additions.js'
export { joinAccounts, loadPeer } from './joining.js'
export { assertMayAdd } from './notices.js'
export { answerSignIn, checkSignIn, type SignIn } from './sign-in.js'
