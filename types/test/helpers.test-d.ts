import { type TSchema, Type } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import { Type as Type1 } from 'typebox'
import { defineViews } from '../../lib/standalone.js'
import type {
  FieldRules,
  InputOf,
  Mixin,
  ViewName,
  ViewOf,
  Views,
  WriterOptions
} from '../../lib/standalone.js'

declare const text: string

// defineViews
const views = defineViews({ public: [], member: 'public', admin: ['member'] })
expectTypeOf<ViewName<typeof views>>().toEqualTypeOf<'public' | 'member' | 'admin'>()
export const anyViews: Views = views
// @ts-expect-error an unknown parent
defineViews({ public: [], member: ['pubic'] })
// @ts-expect-error a cycle of three
defineViews({ a: ['b'], b: ['c'], c: 'a' })
// @ts-expect-error a view that extends itself
defineViews({ a: 'a' })
// @ts-expect-error not a name
defineViews({ '*': [] })
// @ts-expect-error an unknown mode
defineViews({ a: [] }, { unmarked: 'hide' })

// Misspelt names in marks
const Text = Type.String()
// @ts-expect-error short form
views.field(Text, 'membr')
// @ts-expect-error misspelt in in a list
views.field(Text, ['admin', 'membr'])
// @ts-expect-error misspelt in in all
views.field(Text, { all: ['admin', 'membr'] })
// @ts-expect-error misspelt in read
views.field(Text, { read: 'membr' })
// @ts-expect-error misspelt in write
views.field(Text, { write: ['membr'] })
// @ts-expect-error misspelt in except
views.field(Text, { except: 'membr' })
// @ts-expect-error misspelt in as
views.field(Text, { as: 'membr' })
// @ts-expect-error a key of as
views.field(Text, { as: { admin: 'public', membr: 'public' } })
// @ts-expect-error a value of as
views.field(Text, { as: { admin: 'membr' } })
// @ts-expect-error '*' can only be held
views.field(Text, '*')
// @ts-expect-error an unknown rule
views.field(Text, { read: 'admin', wirte: 'admin' })
// @ts-expect-error misspelt in byView
views.byView({ admin: Text, membr: Text })

const User = Type.Object({
  id: Type.Integer(),
  email: views.field(Text, { read: 'member', name: 'mail' })
})
// @ts-expect-error a model's read
views.model(User, { read: 'membr' })
// @ts-expect-error what grant returns
views.model(User, { grant: (user) => (user.id === 1 ? 'membr' : undefined) })
// @ts-expect-error misspelt in grants
views.model(User, { grant: () => text, grants: ['membr'] })
// @ts-expect-error a mixin's view
views.mixin(User, { email: 'membr' })
// @ts-expect-error a mixin's key
views.mixin(User, { id: 'admin', emial: 'admin' })
// @ts-expect-error a mixin's order
views.mixin(User, {}, { order: ['emial'] })
// @ts-expect-error a writer's view
views.writer(User, 'membr')
// @ts-expect-error a writer's view, beside options
views.writer(User, ['admin', 'membr'], { naming: 'snake_case' })
// @ts-expect-error a reader's view
views.reader(User, 'membr')
// @ts-expect-error misspelt in ViewOf
export type Misspelt = ViewOf<typeof views, typeof User, 'membr'>
// @ts-expect-error misspelt in InputOf
export type MisspeltInput = InputOf<typeof views, typeof User, 'membr'>

// Functions need no casts
interface Row {
  id: number
  email: string
  born: Date
}
views.field(Text, {
  compute: (row: Row, context: { locale: string }) => row.born.toLocaleDateString(context.locale),
  when: (row: { email: string }) => row.email
})
views.field(Type.Literal('a'), { compute: () => 'a' })
views.field(Type.Object({ kind: Type.Literal('a') }), {
  compute: (row: Row) => ({ kind: 'a', row })
})
views.field(Type.Array(Type.Union([Type.Literal('a'), Type.Literal('b')])), {
  compute: () => ['a']
})
views.field(Type.Tuple([Type.Number(), Type.Boolean()]), { compute: (row: Row) => [row.id, true] })
views.field(Type.Unknown(), { compute: (row: { extra: unknown }) => row.extra })
views.field(Type.Array(User), { compute: (team: { rows: readonly Row[] }) => team.rows })
views.field(Type1.Array(Type1.Object({ born: Type1.String() })), { compute: (row: Row) => [row] })
views.model(User, {
  grant: (row: Row, context: { id: number }) => (row.id === context.id ? ['admin'] : [])
})
views.model(Type1.Object({ id: Type1.Integer() }), {
  grant: (object) => {
    expectTypeOf(object).toEqualTypeOf<{ id: number }>()
    return null
  }
})
views.mixin(User, { id: false, email: { compute: (user) => user.email.toLowerCase() } })
views.mixin(User, { email: { when: (row: Row, context: { id: number }) => row.id === context.id } })
// @ts-expect-error the value does not fit the schema
views.field(Text, { compute: (row: Row) => row.id })
// @ts-expect-error a promise is no value
views.field(Text, { compute: () => Promise.resolve('') })
// @ts-expect-error a promise is no condition
views.field(Text, { when: () => Promise.resolve(true) })
// @ts-expect-error a promise is no view
views.model(User, { grant: () => Promise.resolve('admin' as const) })

// Writers and readers
interface Member {
  id: number
  mail: string
}
expectTypeOf(views.writer(User, 'member').project({})).toEqualTypeOf<Member>()
expectTypeOf(views.writer(User, ['admin'], { indent: 2 }).project({})).toEqualTypeOf<Member>()
expectTypeOf(views.writer(User).project({})).toEqualTypeOf<{ id: number }>()
expectTypeOf(views.writer(User, []).project({})).toEqualTypeOf<{ id: number }>()
expectTypeOf(views.writer(User, undefined, { indent: 2 }).project({})).toEqualTypeOf<{
  id: number
}>()
expectTypeOf(views.reader(User, 'member').parse({})).toEqualTypeOf<{ id: number; email: string }>()
expectTypeOf(views.reader(User, [], { naming: 'PascalCase' }).parse({})).toEqualTypeOf<{
  id: number
}>()
views.writer(User, 'member', {
  formatDate: (date, context: { locale: string }) => date.toLocaleString(context.locale)
})
declare const maybeView: 'member' | undefined
expectTypeOf(views.writer(User, maybeView).project({})).toEqualTypeOf<Member | { id: number }>()

// What the types cannot follow is unknown
declare const mixins: Mixin[]
declare const options: WriterOptions
declare const someViews: ViewName<typeof views>[]
expectTypeOf(views.writer(User, 'member', { naming: (key) => key }).project({})).toBeUnknown()
expectTypeOf(views.writer(User, 'member', { paths: 'id' }).project({})).toBeUnknown()
expectTypeOf(views.writer(User, 'member', { mixins }).project({})).toBeUnknown()
expectTypeOf(views.writer(User, 'member', options).project({})).toBeUnknown()
expectTypeOf(views.reader(User, 'member', { mixins }).parse({})).toBeUnknown()
expectTypeOf(views.writer(User, text).project({})).toBeUnknown()
expectTypeOf(views.writer(User, someViews).project({})).toBeUnknown()
expectTypeOf(anyViews.writer(User, 'member').project({})).toBeUnknown()
const loaded = { public: [], member: ['public'] }
expectTypeOf(defineViews(loaded).writer(User, 'member').project({})).toBeUnknown()
declare const table: Record<string, string[]>
defineViews(table).field(Text, text)

// Plain JSON Schema
const Plain = {
  type: 'object',
  properties: {
    email: views.field({ type: 'string' }, 'member'),
    role: {
      type: 'string',
      'x-view': { read: 'admin' } satisfies FieldRules<ViewName<typeof views>>
    },
    card: views.byView({ admin: { type: 'string' }, member: { type: 'null' } })
  }
} as const
expectTypeOf(views.writer(views.model(Plain, { read: true }), 'member').project({})).toBeUnknown()
expectTypeOf(views.reader(Plain, 'member').parse({})).toBeUnknown()
views.mixin(Plain, { role: 'member' })

// unmarked: 'exclude'
const strict = defineViews({ public: [], member: 'public' }, { unmarked: 'exclude' })
export const Strict = Type.Object({
  id: strict.field(Type.Integer(), 'public'),
  forgotten: Text,
  named: strict.field(Text, { name: 'other' }),
  upsell: strict.field(Text, { except: 'member' }),
  page: strict.field(strict.model(Type.Object({ size: Type.Integer() }), { read: true }), true),
  either: strict.byView({ public: Text })
})
expectTypeOf<ViewOf<typeof strict, typeof Strict, 'public'>>().toEqualTypeOf<{
  id: number
  upsell: string
  page: { size: number }
  either: string
}>()
expectTypeOf<ViewOf<typeof strict, typeof Strict, '*'>['forgotten']>().toBeString()

// Marks in generic helpers
export const adminOnly = <Schema extends TSchema>(schema: Schema) =>
  Type.Optional(views.field(schema, { read: 'admin', when: (row: Row) => row.id }))
export const owned = <Schema extends TSchema>(schema: Schema) =>
  Type.Array(views.model(schema, { grant: (row: Row) => (row.id === 1 ? 'admin' : null) }))
