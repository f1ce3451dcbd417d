// A model of 100 fields and 10 views checks without a depth error, in both TypeBoxes.

import { type Static as Static0, Type as Type0 } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import { type Static as Static1, type TSchema, Type as Type1 } from 'typebox'
import { defineViews } from '../../lib/standalone.js'
import type { InputOf, ViewOf } from '../../lib/standalone.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'

const views = defineViews({
  v0: [],
  v1: 'v0',
  v2: 'v1',
  v3: 'v2',
  v4: 'v3',
  v5: 'v4',
  v6: 'v5',
  v7: 'v6',
  v8: 'v7',
  v9: 'v8'
})

type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9
type Fields<Level extends Digit> = Record<`f${Level}${Digit}`, string>

type Provided<Schema> = ViewsTypeProvider & { schema: Schema }

/** Ten keys with one schema. */
declare function ten<const Level extends Digit, Schema>(
  level: Level,
  schema: Schema
): Record<`f${Level}${Digit}`, Schema>

export const Large0 = views.model(
  Type0.Object({
    ...ten(0, views.field(Type0.String(), { read: 'v0', write: 'v9' })),
    ...ten(1, views.field(Type0.String(), { read: 'v1', write: 'v9' })),
    ...ten(2, views.field(Type0.String(), { read: 'v2', write: 'v9' })),
    ...ten(3, views.field(Type0.String(), { read: 'v3', write: 'v9' })),
    ...ten(4, views.field(Type0.String(), { read: 'v4', write: 'v9' })),
    ...ten(5, views.field(Type0.String(), { read: 'v5', write: 'v9' })),
    ...ten(6, views.field(Type0.String(), { read: 'v6', write: 'v9' })),
    ...ten(7, views.field(Type0.String(), { read: 'v7', write: 'v9' })),
    ...ten(8, views.field(Type0.String(), { read: 'v8', write: 'v9' })),
    ...ten(9, views.field(Type0.String(), { read: 'v9', write: 'v9' }))
  }),
  { read: true }
)
export const Patch0 = Type0.Partial(Large0)
expectTypeOf<ViewOf<typeof views, typeof Large0, 'v1'>>().toEqualTypeOf<Fields<0 | 1>>()
expectTypeOf<ViewOf<typeof views, typeof Large0, 'v9'>>().toEqualTypeOf<Fields<Digit>>()
expectTypeOf<InputOf<typeof views, typeof Patch0, 'v9'>>().toEqualTypeOf<Partial<Fields<Digit>>>()
expectTypeOf<Static0<typeof Large0>>().toEqualTypeOf<Fields<Digit>>()
expectTypeOf<Provided<typeof Large0>['validator']>().toEqualTypeOf<Partial<Fields<Digit>>>()
expectTypeOf<keyof Provided<typeof Large0>['serializer']>().toEqualTypeOf<keyof Fields<Digit>>()

export const Large1 = views.model(
  Type1.Object({
    ...ten(0, views.field(Type1.String(), { read: 'v0', write: 'v9' })),
    ...ten(1, views.field(Type1.String(), { read: 'v1', write: 'v9' })),
    ...ten(2, views.field(Type1.String(), { read: 'v2', write: 'v9' })),
    ...ten(3, views.field(Type1.String(), { read: 'v3', write: 'v9' })),
    ...ten(4, views.field(Type1.String(), { read: 'v4', write: 'v9' })),
    ...ten(5, views.field(Type1.String(), { read: 'v5', write: 'v9' })),
    ...ten(6, views.field(Type1.String(), { read: 'v6', write: 'v9' })),
    ...ten(7, views.field(Type1.String(), { read: 'v7', write: 'v9' })),
    ...ten(8, views.field(Type1.String(), { read: 'v8', write: 'v9' })),
    ...ten(9, views.field(Type1.String(), { read: 'v9', write: 'v9' }))
  }),
  { read: true }
)
export const Patch1 = Type1.Partial(Large1)
expectTypeOf<ViewOf<typeof views, typeof Large1, 'v1'>>().toEqualTypeOf<Fields<0 | 1>>()
expectTypeOf<ViewOf<typeof views, typeof Large1, 'v9'>>().toEqualTypeOf<Fields<Digit>>()
expectTypeOf<InputOf<typeof views, typeof Patch1, 'v9'>>().toEqualTypeOf<Partial<Fields<Digit>>>()
expectTypeOf<Static1<typeof Large1>>().toEqualTypeOf<Fields<Digit>>()
expectTypeOf<Provided<typeof Large1>['validator']>().toEqualTypeOf<Partial<Fields<Digit>>>()
expectTypeOf<keyof Provided<typeof Large1>['serializer']>().toEqualTypeOf<keyof Fields<Digit>>()

// So does a mark that is twelve objects and lists deep.
const nest = <Schema extends TSchema>(schema: Schema) => Type1.Object({ in: Type1.Array(schema) })
export const Deep = nest(nest(nest(nest(nest(nest(Large1))))))
type In<Value extends { in: unknown[] }> = Value['in'][number]
expectTypeOf<In<In<In<In<In<In<Provided<typeof Deep>['validator']>>>>>>>().toEqualTypeOf<
  Partial<Fields<Digit>>
>()
