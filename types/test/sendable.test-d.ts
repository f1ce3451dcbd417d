// A handler may return each kind of value that docs/reference/values.md says is written.

import type { JsonValue } from '@prisma/client/runtime/client'
import { Type } from '@sinclair/typebox'
import type { Dayjs } from 'dayjs'
import type { Decimal } from 'decimal.js'
import { jsonb, pgTable } from 'drizzle-orm/pg-core'
import { createSelectSchema } from 'drizzle-typebox'
import { expectTypeOf } from 'expect-type'
import type { Types } from 'mongoose'
import { defineViews } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'

const views = defineViews({ admin: [] })
const Place = Type.Object({ city: Type.String() })
export const Model = Type.Object({
  hidden: views.field(Type.String(), 'admin'),
  text: Type.Optional(Type.String()),
  number: Type.Optional(Type.Number()),
  choice: Type.Optional(Type.Literal('a')),
  place: Type.Optional(Place),
  places: Type.Optional(Type.Array(Place)),
  byName: Type.Optional(Type.Record(Type.String(), Place)),
  table: Type.Optional(Type.Record(Type.String(), Type.Number()))
})
type Returned<Schema> = (ViewsTypeProvider & { schema: Schema })['serializer']
type Takes<Row> = [Row] extends [Returned<typeof Model>] ? true : false

type Text = Decimal | Date | Dayjs | URL | bigint | Buffer | Types.ObjectId | Types.Decimal128
expectTypeOf<Takes<{ text: Text }>>().toEqualTypeOf<true>()
expectTypeOf<Takes<{ number: Decimal | bigint | Types.Decimal128 }>>().toEqualTypeOf<true>()
expectTypeOf<Takes<{ text: undefined; place: undefined }>>().toEqualTypeOf<true>()
expectTypeOf<
  Takes<{ place: JsonValue; places: JsonValue; byName: JsonValue; table: JsonValue }>
>().toEqualTypeOf<true>()
expectTypeOf<Takes<{ places: Set<{ city: string }> }>>().toEqualTypeOf<true>()
expectTypeOf<Takes<{ table: Map<string, Decimal> }>>().toEqualTypeOf<true>()

// A value whose type is known is still checked
expectTypeOf<Takes<{ text: { city: string } }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ text: Uint8Array }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ text: Promise<string> }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ number: Date }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ choice: Decimal }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ place: { city: number } }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ place: Promise<{ city: string }> }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ places: { city: number }[] }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<{ byName: { a: { city: number } } }>>().toEqualTypeOf<false>()
expectTypeOf<Takes<JsonValue>>().toEqualTypeOf<false>()

// So may a compute and a load
declare const price: Decimal
views.field(Type.String(), { compute: () => price })
views.field(Type.Number(), { load: (rows) => rows.map(() => price) })

// drizzle-typebox gives a JSON column a union whose variants its types do not list
const table = pgTable('notes', { meta: jsonb().notNull() })
export const Note = createSelectSchema(table, { meta: (column) => views.field(column, 'admin') })
expectTypeOf<(ViewsTypeProvider & { schema: typeof Note })['validator']>().toHaveProperty('meta')
expectTypeOf<{ meta: unknown }>().toExtend<Returned<typeof Note>>()
