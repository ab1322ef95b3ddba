import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import { Type as Legacy } from '@sinclair/typebox'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { Ajv } from 'ajv'
import Fastify from 'fastify'
import {
  ajvKeywords,
  type Infer,
  type ObjectSchema,
  type SchemaBuilder,
  type SchemaKeywords,
  s,
  schemas
} from 'fastify-gatehouse'
import Type, { type Static, type TSchema } from 'typebox'
import { is, type Verdict } from './expect.js'

declare function gives<Wanted>(): <S extends TSchema>(schema: S, ...verdict: Verdict<Infer<S>, Wanted>) => void

// @ts-expect-error the assertion itself refuses any
gives<string>()(Type.Any())

gives<string>()(s.string())
gives<string | null>()(s.email({ nullable: true }))
gives<number>()(s.int({ nullable: true, default: () => 1 }))
gives<number>()(s.regex(/a/, { callback: (text) => text.length }))
gives<Date>()(s.dateTime({ min: '2020-01-01', max: () => new Date() }))
gives<boolean[]>()(s.array(s.bool(), { nullable: true }))
gives<(number | null)[]>()(s.array(s.float({ nullable: true })))
gives<Set<string>>()(s.array(s.uuid(), { callback: (ids) => new Set(ids) }))
gives<'a' | 1 | Date>()(s.choice(['a', 1, s.date()]))
gives<'a' | null>()(s.choice(['a', null]))
gives<string>()(s.choice((): string[] => []))
gives<number>()(s.choice(['a', 'bc'], { callback: (text) => text.length }))
gives<string | number>()(s.anyOf([s.string(), Type.Integer()]))
gives<number>()(s.allOf([s.int(), s.noneOf([13]), s.check((n: number) => n > 0)]))
gives<bigint>()(s.custom(['string', 'integer'], (value) => BigInt(value)))

export const Address = s.object({
  number: s.int({ min: 0, nullable: false }),
  postCode: s.regex(/^a/, { key: 'post_code' })
})
type AddressValue = { number: number; postCode: string | null }

export const Person = s.object(
  {
    address: s.object(Address, { nullable: false, strict: true }),
    former: Address,
    friends: s.array(s.uuid()),
    born: s.date(),
    role: s.choice(['admin', 'user'], { default: 'user' }),
    score: s.custom(['number'], (value) => value * 2, { default: 1 }),
    initial: s.string({ callback: (name) => name.length }),
    bare: (value) => String(value),
    plain: Type.String(),
    json: { type: 'integer' },
    maybe: Type.Optional(Type.Boolean())
  },
  { strict: true }
)
type PersonValue = {
  address: AddressValue
  former: AddressValue | null
  friends: string[]
  born: Date | null
  role: 'admin' | 'user'
  score: number
  initial: number | null
  bare: string | null
  plain: string
  json: number
  maybe?: boolean
}
gives<PersonValue>()(Person)
is<Static<typeof Person>>()(s.parse(Person, {}))
gives<{ number?: number; postCode?: string | null }>()(s.partial(Address))
gives<AddressValue | null>()(s.object(Address, { nullable: true }))
gives<{ n: number }>()(s.object(Type.Object({ n: Type.Integer() })))
gives<{ number: number; postCode: string | null; n: number | null }>()(s.allOf([Address, s.object({ n: s.int() })]))

export class House {
  readonly number: number
  constructor(fields: { number: number }) {
    this.number = fields.number
  }
}
export const Home = s.object(Address, { into: House })
gives<House>()(Home)
gives<House>()(s.object(Home, { strict: true }))
gives<{ home: House | null }>()(s.object({ home: Home }))
gives<{ number?: number; postCode?: string | null }>()(s.partial(Home))
gives<number>()(s.object(Address, { callback: (address) => address.number }))
gives<number>()(s.object(Address, { into: House, callback: (house) => house.number }))

gives<{ on: Date; n?: number }>()(Type.Object({ on: s.date(), n: Type.Optional(s.int()) }))
gives<(Date | AddressValue)[]>()(Type.Array(Type.Union([s.date(), Address])))
gives<{ born: Date | null }>()(Type.Pick(Person, ['born']))

export const url: SchemaBuilder<URL, string> = (options) => s.custom(['string'], (text) => new URL(text), options)
export const Links = s.object({ a: url(), b: url({ nullable: false }), c: url({ callback: (link) => link.host }) })
gives<{ a: URL | null; b: URL; c: string | null }>()(Links)

// @ts-expect-error no such option
s.int({ min: 1, maximum: 2 })
// @ts-expect-error a default is of the type that is sent
s.int({ default: 'one' })
// @ts-expect-error the model needs other fields
s.object({ name: s.string() }, { into: House })
// @ts-expect-error not an object schema
s.partial(s.int())

const stay = {
  hotel: s.url({ protocols: ['https'] }),
  name: s.string({ trim: true }),
  note: s.string({ nullable: true }),
  guests: s.int({ default: 1 }),
  bare: (value: unknown) => String(value),
  room: s.object({ floor: s.int() })
}
type StayValue = {
  hotel: string
  name: string
  note: string | null
  guests: number
  bare: string
  room: { floor: number | null }
}
export const Stay = s.object(stay, { required: true, strict: true })
gives<StayValue>()(Stay)
gives<StayValue>()(s.object(s.object(stay), { required: true }))
gives<StayValue>()(s.object(Stay, { strict: false }))
gives<Partial<StayValue>>()(s.partial(Stay))
gives<number>()(s.object(stay, { required: true, callback: (value) => value.name.length }))
gives<{ name: string | null; guests: number }>()(s.object(s.pick(Stay, ['name', 'guests']), { required: false }))
gives<{ name: string; note: string | null }>()(s.pick(Stay, ['name', 'note']))
gives<{ name?: string; note?: string | null }>()(s.pick(Stay, [] as ('name' | 'note')[]))
gives<{ a: number | null }>()(s.object({ a: s.int() }, { required: true as boolean }))
gives<{ postCode: string | null }>()(s.omit(Home, ['number']))
gives<{ name: number; on: Date }>()(s.extend(s.pick(Stay, ['name']), { name: s.int(), on: s.date() }))
gives<{ number: number; postCode: string | null; on: Date | null }>()(s.extend(Address, { on: s.date() }))
gives<{ n?: number; on: Date }>()(
  s.object(Type.Object({ n: Type.Optional(s.int()), on: s.date() }), { required: true })
)
gives<{ a?: string; b: number }>()(s.object({ a: Legacy.Optional(Legacy.String()), b: Legacy.Integer() }))
gives<{ a: number }[]>()(s.array(s.object({ a: s.int() }, { required: true })))
gives<{ a: number | null }>()(s.pick(s.object({ a: s.int(), b: s.int() }), ['a']))
gives<{ a?: number }>()(s.partial(s.omit(s.object({ a: s.int(), b: s.int() }, { required: true }), ['b'])))
export const annotated: ObjectSchema<AddressValue> = Address
// @ts-expect-error no such field
s.pick(Stay, ['hotels'])
// @ts-expect-error no such field
s.omit(Stay, ['hotels'])
// @ts-expect-error only s.string and s.regex trim
s.email({ trim: true })

declare function output<S extends StandardSchemaV1>(schema: S): StandardSchemaV1.InferOutput<S>
is<StayValue>()(output(Stay))
is<Date | null>()(output(s.date({ nullable: true })))

declare function takes<Wanted>(): <S extends StandardSchemaV1>(
  schema: S,
  ...verdict: Verdict<StandardSchemaV1.InferInput<S>, Wanted>
) => void
type Missing = null | undefined
takes<string>()(s.regex(/a/, { callback: (text) => text.length }))
takes<Date | string | number | Missing>()(s.date({ nullable: true }))
takes<number | undefined>()(s.int({ default: 1 }))
takes<string | number>()(s.custom(['string', 'integer'], (value) => BigInt(value)))
takes<readonly ('a' | boolean | null)[]>()(s.array(s.choice(['a', null, s.bool()])))
takes<number>()(s.allOf([s.int(), s.noneOf([13]), s.check((n: number) => n > 0)]))
takes<{ number: number; post_code?: string | Missing }>()(Address)
takes<{ number: number; post_code?: string | Missing }>()(Home)
takes<{ number: number; post_code: string }>()(s.object(Address, { required: true }))
takes<{ number?: number | undefined; post_code?: string | Missing }>()(s.partial(Home, { dropCallback: true }))
takes<{ post_code?: string | Missing }>()(s.pick(Address, ['postCode'], { dropCallback: true }))
takes<{ number: number }>()(s.omit(Address, ['postCode']))
takes<{ name: string; guests?: number | undefined; n: number }>()(
  s.extend(s.pick(Stay, ['name', 'guests']), { nights: s.int({ key: 'n' }) })
)
takes<{ at: { number: number }; a?: string | undefined; b?: unknown }>()(
  s.object(
    {
      home: s.object(s.object(s.pick(Address, ['number']), { key: 'at' }), { strict: true }),
      a: Type.String(),
      b: Type.Object({ on: s.date() })
    },
    { required: true }
  )
)
// A key that the type does not tell may be any.
const vague = s.object({ n: s.int({ nullable: false }), other: s.int({ key: 'k' as string }), annotated })
export const sent: StandardSchemaV1.InferInput<typeof vague> = { n: 1, k: 2 }

const soon: SchemaKeywords = { date: { min: () => new Date() } }
gives<string>()(Type.String(soon))
gives<number>()(Type.Integer({ bounds: { min: 1, max: () => 2 } } satisfies SchemaKeywords))
// @ts-expect-error no such bound
Type.Integer({ bounds: { minimum: 1 } } satisfies SchemaKeywords)
is<Ajv>()(ajvKeywords(new Ajv()))
Fastify({ ajv: { plugins: [ajvKeywords] } })

const schema = {
  body: Person,
  querystring: s.object({ page: s.int({ default: 1 }) }),
  params: s.object({ id: s.uuid({ nullable: false }) }),
  headers: s.object({ version: s.int({ key: 'x-version' }) }),
  response: { 200: s.object({ on: s.date({ nullable: false }) }) }
}
const app = Fastify().withTypeProvider<TypeBoxTypeProvider>()
app.register(schemas)
app.post('/:id', { schema }, async (request, reply) => {
  is<PersonValue>()(request.body)
  is<{ page: number }>()(request.query)
  is<{ id: string }>()(request.params)
  is<number | null>()(request.headers.version)
  // @ts-expect-error the handler gives a Date
  reply.send({ on: '2020-01-02' })
  return { on: new Date() }
})
