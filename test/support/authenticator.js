// A passkey in software, written from the WebAuthn specification and apart from the library that checks it.
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto'

export const ORIGIN = 'https://app.example.com'
export const FLAGS = { present: 1, verified: 4, attested: 64 }

const sha256 = (data) => createHash('sha256').update(data).digest()
const text = (bytes) => Buffer.from(bytes).toString('base64url')
const bigEndian = (number, length) => Buffer.from(number.toString(16).padStart(2 * length, '0'), 'hex')

/** RFC 8949, as far as it is needed here. */
function cbor(value) {
  const head = (major, size) => {
    const length = size < 24 ? 0 : size < 256 ? 1 : 2
    const first = Buffer.from([(major << 5) | (length ? 23 + length : size)])
    return length ? Buffer.concat([first, bigEndian(size, length)]) : first
  }
  if (typeof value === 'number') return value < 0 ? head(1, -1 - value) : head(0, value)
  if (Buffer.isBuffer(value)) return Buffer.concat([head(2, value.length), value])
  if (typeof value === 'string') return Buffer.concat([head(3, value.length), Buffer.from(value)])
  if (Array.isArray(value)) return Buffer.concat([head(4, value.length), ...value.map(cbor)])
  const entries = value instanceof Map ? [...value] : Object.entries(value)
  return Buffer.concat([head(5, entries.length), ...entries.flat().map(cbor)])
}

/** RFC 9053 */
function coseKey(publicKey, padding) {
  const { kty, x, y } = publicKey.export({ format: 'jwk' })
  const [type, algorithm, curve] = kty === 'EC' ? [2, -7, 1] : [1, -8, 6]
  const key = new Map().set(1, type).set(3, algorithm).set(-1, curve).set(-2, Buffer.from(x, 'base64url'))
  if (y) key.set(-3, Buffer.from(y, 'base64url'))
  return cbor(padding ? key.set(-4, Buffer.alloc(padding)) : key)
}

/** `step` is what each signature adds to the counter: 0 for a synced passkey. Each ceremony takes `changes` that spoil it. */
export function newAuthenticator({ id = text(randomBytes(16)), step = 0, type = 'ec' } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync(type, { namedCurve: 'P-256' })
  const credential = {
    id,
    rawId: id,
    type: 'public-key',
    authenticatorAttachment: 'platform',
    clientExtensionResults: {}
  }
  const clientData = (type, { challenge }, changes) =>
    Buffer.from(JSON.stringify({ type, challenge, origin: ORIGIN, crossOrigin: false, ...changes.clientData }))
  const authData = (rpId, flags, { counter = device.counter }) =>
    Buffer.concat([sha256(rpId), Buffer.from([flags]), bigEndian(counter, 4)])

  const device = {
    id,
    counter: 0,
    create(options, changes = {}) {
      const { rpId = options.rp.id, flags = FLAGS.present | FLAGS.verified, fmt = 'none', attStmt = {} } = changes
      device.userHandle = options.user.id
      const idBytes = Buffer.from(id, 'base64url')
      const attested = [Buffer.alloc(16), bigEndian(idBytes.length, 2), idBytes, coseKey(publicKey, changes.padding)]
      const data = Buffer.concat([authData(rpId, flags | FLAGS.attested, changes), ...attested])
      const response = {
        clientDataJSON: text(clientData('webauthn.create', options, changes)),
        attestationObject: text(cbor({ fmt, attStmt, authData: data })),
        authenticatorData: text(data),
        transports: ['hybrid', 'internal']
      }
      return { ...credential, response: { ...response, ...changes.response }, ...changes.credential }
    },
    get(options, changes = {}) {
      const { rpId = options.rpId, flags = FLAGS.present | FLAGS.verified } = changes
      device.counter += step
      const [data, client] = [authData(rpId, flags, changes), clientData('webauthn.get', options, changes)]
      const response = {
        clientDataJSON: text(client),
        authenticatorData: text(data),
        signature: text(sign(type === 'ec' ? 'sha256' : null, Buffer.concat([data, sha256(client)]), privateKey)),
        userHandle: device.userHandle
      }
      return { ...credential, response: { ...response, ...changes.response } }
    }
  }
  return device
}
