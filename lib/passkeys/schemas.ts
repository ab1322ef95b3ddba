// WebAuthn's JSON. Whatever else a browser sends is dropped.
import { answers, DONE, forAnyone, guarded, ok } from '../accounts/ways-in/index.js'
import { s } from '../schema/s.js'
import type { Infer } from '../schema/types.js'

const required = { nullable: false } as const
const text = s.string(required)
/** An id has 1,023 bytes at most (WebAuthn section 7.1). */
const ID = /^[\w-]{1,1364}$/
const credential = { id: s.regex(ID, required), rawId: text, type: s.choice(['public-key'], required) }

const attestation = s.object({
  ...credential,
  response: s.object(
    {
      clientDataJSON: text,
      attestationObject: text,
      transports: s.array(s.regex(/^[\w-]{1,32}$/, required), { maxLength: 16 })
    },
    required
  ),
  name: s.string({ maxLength: 100, description: 'What the list of passkeys shows for this one' })
})

const assertion = s.object({
  ...credential,
  response: s.object(
    { clientDataJSON: text, authenticatorData: text, signature: text, userHandle: s.string() },
    required
  )
})

export type Attestation = Infer<typeof attestation>
export type Assertion = Infer<typeof assertion>

const descriptors = s.array(s.object({ id: text, type: text, transports: s.array(text, required) }), required)
const ceremony = { challenge: text, timeout: s.int(required) }

const creationOptions = s.object(
  {
    ...ceremony,
    rp: s.object({ id: text, name: text }),
    user: s.object({ id: text, name: text, displayName: text }),
    pubKeyCredParams: s.array(s.object({ type: text, alg: s.int(required) }), required),
    excludeCredentials: descriptors,
    authenticatorSelection: s.object({
      residentKey: text,
      requireResidentKey: s.bool(required),
      userVerification: text
    }),
    attestation: text
  },
  { description: 'For PublicKeyCredential.parseCreationOptionsFromJSON' }
)

const requestOptions = s.object(
  { ...ceremony, rpId: text, allowCredentials: descriptors, userVerification: text },
  { description: 'For PublicKeyCredential.parseRequestOptionsFromJSON' }
)

const passkey = s.object({ id: text, name: s.string(), created_at: text }, { description: 'A passkey' })
const removal = guarded('Remove one of my passkeys', undefined, DONE)

export const operations = {
  'POST /passkeys/options': guarded('Begin to add a passkey', undefined, ok(creationOptions)),
  'POST /passkeys': guarded('Add a passkey', attestation, { status: 201, schema: passkey }),
  'GET /passkeys': guarded(
    'List my passkeys',
    undefined,
    ok(s.array(passkey, { ...required, description: 'My passkeys' }))
  ),
  'DELETE /passkeys/:id': removal,
  // Fastify's router matches no parameter past `maxParamLength`, which is 100, and a security key's id can be longer.
  'DELETE /passkeys/*': { ...removal, hide: true as const },
  'POST /passkeys/login/options': forAnyone('Begin to log in with a passkey', undefined, ok(requestOptions)),
  'POST /passkeys/login': forAnyone('Log in with a passkey', assertion, ok(answers.tokens))
}
