import { loadPeer } from '../accounts/ways-in/index.js'
import { configError } from '../common/errors.js'
import { tryParse } from '../common/try-parse.js'
import { digest } from '../stores/entries.js'
import type { Hold } from '../stores/hold.js'
import type { Store } from '../stores/store.js'
import { CHALLENGE_MS, newChallenge, openChallenge } from './challenges.js'
import type { Passkey } from './credentials.js'
import type { Assertion, Attestation } from './schemas.js'

/** An answer that has passed every check, and the mark that uses its challenge up. */
export interface Verified {
  readonly passkey: Passkey
  readonly challenge: Hold
}

/** The two ceremonies. A check gives null for whatever the client got wrong, and uses nothing up. */
export interface WebAuthn {
  creationOptions(userId: string, userName: string, existing: readonly Passkey[]): Promise<object>
  checkAttestation(userId: string, answer: Attestation): Promise<Verified | null>
  requestOptions(): Promise<object>
  /** Gives the passkey with its new counter. */
  checkAssertion(passkey: Passkey, answer: Assertion): Promise<Verified | null>
}

// Ed25519, ES256 and RS256
const ALGORITHMS = [-8, -7, -257]
// Room for an RSA key of 8,192 bits.
const MOST_KEY_BYTES = 1100
const LOGIN = 'login'
// Well formed for ECDSA, and merely wrong for the others.
const WRONG_SIGNATURE = '3006020101020101'

const toBytes = (text: string): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(text, 'base64url'))
const toText = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url')

export async function loadWebAuthn(store: Store, { origin, hostname: rpID }: URL, rpName: string): Promise<WebAuthn> {
  const [library, helpers] = await loadPeer('passkeys', '@simplewebauthn/server@13', () =>
    Promise.all([import('@simplewebauthn/server'), import('@simplewebauthn/server/helpers')])
  )
  // The same each time, so that a device replaces the passkey that it has for her. An id may be too long, or an address.
  const handleOf = (userId: string): string => digest(`${rpID} ${userId}`)

  /** Checks the challenge, and has `verify` check the rest. The library throws for most of what it refuses. */
  async function check(
    { response }: Attestation | Assertion,
    purpose: string,
    verify: (expected: {
      expectedChallenge: string
      expectedOrigin: string
      expectedRPID: string
    }) => Promise<Passkey | null>
  ): Promise<Verified | null> {
    const data = tryParse(() => helpers.decodeClientDataJSON(response.clientDataJSON))
    // With `crossOrigin`, the page was in another site's frame.
    if (typeof data?.challenge !== 'string' || data.crossOrigin) return null
    const challenge = await openChallenge(store, data.challenge, purpose)
    const expected = { expectedChallenge: data.challenge, expectedOrigin: origin, expectedRPID: rpID }
    const passkey = challenge && (await verify(expected).catch(() => null))
    return challenge && passkey && { passkey, challenge }
  }

  /** No maker is trusted above another, and the library would fetch the revocation lists that a certificate names. */
  function withoutStatement(attestationObject: string): string {
    const authData = helpers.decodeAttestationObject(toBytes(attestationObject)).get('authData')
    return toText(helpers.isoCBOR.encode(new Map(Object.entries({ fmt: 'none', attStmt: new Map(), authData }))))
  }

  /** With a sound key, the library answers false to a wrong signature. With a damaged one it throws. */
  async function isSound(credentialPublicKey: Uint8Array<ArrayBuffer>): Promise<boolean> {
    const signature = new Uint8Array(Buffer.from(WRONG_SIGNATURE, 'hex'))
    try {
      await helpers.verifySignature({ signature, data: signature, credentialPublicKey })
      return true
    } catch {
      return false
    }
  }

  return {
    creationOptions: async (userId, userName, existing) =>
      library.generateRegistrationOptions({
        ...{ rpID, rpName, userName, userDisplayName: userName, userID: toBytes(handleOf(userId)) },
        challenge: await newChallenge(store, `add ${userId}`),
        timeout: CHALLENGE_MS,
        supportedAlgorithmIDs: ALGORITHMS,
        excludeCredentials: existing.map(({ id, transports }) => ({ id, transports: transports as [] })),
        authenticatorSelection: { residentKey: 'required', userVerification: 'required' }
      }),

    checkAttestation: (userId, answer) =>
      check(answer, `add ${userId}`, async (expected) => {
        const { clientDataJSON, attestationObject, transports } = answer.response
        const response = { clientDataJSON, attestationObject: withoutStatement(attestationObject) }
        const { registrationInfo } = await library.verifyRegistrationResponse({
          ...expected,
          response: { ...answer, response, clientExtensionResults: {} },
          requireUserVerification: true,
          supportedAlgorithmIDs: ALGORITHMS
        })
        const made = registrationInfo?.credential
        if (made?.id !== answer.id || made.publicKey.length > MOST_KEY_BYTES || !(await isSound(made.publicKey)))
          return null
        return {
          id: made.id,
          userId,
          userHandle: handleOf(userId),
          publicKey: toText(made.publicKey),
          counter: made.counter,
          transports: transports ?? [],
          // Databases refuse some of these characters.
          name: answer.name?.replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, ' ').trim() || null,
          createdAt: new Date().toISOString()
        }
      }),

    requestOptions: async () =>
      library.generateAuthenticationOptions({
        rpID,
        challenge: await newChallenge(store, LOGIN),
        timeout: CHALLENGE_MS,
        allowCredentials: [],
        userVerification: 'required'
      }),

    checkAssertion: async (passkey, answer) => {
      const checked = await check(answer, LOGIN, async (expected) => {
        const { userHandle, ...response } = answer.response
        if (userHandle !== passkey.userHandle) return null
        const { verified, authenticationInfo } = await library.verifyAuthenticationResponse({
          ...expected,
          response: { ...answer, response, clientExtensionResults: {} },
          credential: { id: passkey.id, publicKey: toBytes(passkey.publicKey), counter: passkey.counter },
          requireUserVerification: true
        })
        return verified ? { ...passkey, counter: authenticationInfo.newCounter } : null
      })
      if (checked !== null || (await isSound(toBytes(passkey.publicKey)))) return checked
      throw configError('The result of credentials.find: publicKey is damaged')
    }
  }
}
