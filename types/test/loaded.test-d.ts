import { type Static as Static0, Type as Type0 } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import type { FastifyRequest } from 'fastify'
import { type Static, Type } from 'typebox'
import { defineViews, type InputOf, type ViewOf } from '../../lib/index.js'

const views = defineViews({ public: [], member: ['public'] })

interface Row {
  id: number
  name: string
}
declare function followedBy(url: string, ids: unknown[]): Promise<boolean[]>

// Without an annotation, a parent has the properties that `needs` names
const following = views.field(Type.Boolean(), {
  needs: ['id', 'author.id', 'author.name'],
  load: async (profiles, request) => {
    expectTypeOf(profiles).toEqualTypeOf<
      { id: unknown; author: { id: unknown; name: unknown } }[]
    >()
    expectTypeOf(request).toEqualTypeOf<FastifyRequest>()
    return followedBy(
      request.url,
      profiles.map(({ id }) => id)
    )
  }
})
views.field(Type.Boolean(), {
  load: (profiles) => profiles.map(({ id }) => id === 1),
  needs: ['id']
})
views.field(Type.Boolean(), { load: (profiles) => profiles.map(Boolean) })

// An annotation gives it any type
views.field(Type.Integer(), {
  needs: ['id', 'other'],
  when: (row: { other: boolean }) => row.other,
  load: (rows: readonly Row[], context: { add: number }) => rows.map(({ id }) => id + context.add)
})
views.field(Type.String(), { needs: ['name'], compute: (row: Row) => row.name })
views.field(Type.Literal('a'), { load: (rows: Row[]) => rows.map(() => 'a' as const) })
views.field(Type.Array(Type.Object({ at: Type.String() })), {
  load: (rows: Row[]) => Promise.resolve(rows.map(() => [{ at: new Date() }]))
})
// @ts-expect-error the values do not fit the schema
views.field(Type.String(), { load: (rows: Row[]) => rows.map(({ id }) => id) })
// @ts-expect-error one value is no list
views.field(Type.Boolean(), { load: () => Promise.resolve(true) })
// @ts-expect-error a list of promises is no list of values
views.field(Type.Boolean(), { load: (rows: Row[]) => rows.map(() => Promise.resolve(true)) })
// @ts-expect-error needs is a list
views.field(Type.Boolean(), { needs: 'id', load: () => [true] })

// A loaded object may lack the fields that some view hides, and no others
const Account = Type.Object({ name: Type.String(), hash: views.field(Type.String(), false) })
views.field(Account, { load: (rows: Row[]) => rows.map(({ name }) => ({ name })) })
views.field(Type.Array(Account), { compute: ({ name }: Row) => [{ name }] })
// @ts-expect-error every view is sent the name
views.field(Account, { load: (rows: Row[]) => rows.map(() => ({ hash: 'x' })) })

// A loaded field shows as a computed one does
declare const likes: Map<number, number>
const Profile = Type.Object({
  id: Type.Integer(),
  following,
  likes: views.field(Type.Integer(), {
    read: 'member',
    load: (rows: Row[]) => rows.map(({ id }) => likes.get(id))
  })
})
expectTypeOf<Static<typeof Profile>>().toEqualTypeOf<{
  id: number
  following?: boolean
  likes?: number
}>()
expectTypeOf<ViewOf<typeof views, typeof Profile, 'member'>>().toEqualTypeOf<{
  id: number
  following: boolean
  likes?: number
}>()
expectTypeOf<InputOf<typeof views, typeof Profile, 'member'>>().toEqualTypeOf<{ id: number }>()
expectTypeOf(views.writer(Profile).projectAsync({})).resolves.toEqualTypeOf<{
  id: number
  following: boolean
}>()
expectTypeOf(views.writer(Profile).stringifyAsync({})).resolves.toBeString()

export const Profile0 = Type0.Object({ on: views.field(Type0.Boolean(), { load: () => [true] }) })
expectTypeOf<Static0<typeof Profile0>>().toEqualTypeOf<{ on?: boolean }>()
expectTypeOf<ViewOf<typeof views, typeof Profile0>>().toEqualTypeOf<{ on: boolean }>()

// Mixins and models
views.mixin(Profile, {
  likes: { needs: ['id'], load: (profiles) => profiles.map(({ id }) => likes.get(id)) }
})
views.mixin(Profile, { likes: { load: (rows: Row[]) => rows.map(({ name }) => name.length) } })
views.model(Profile, { needs: ['id'], grant: ({ id }) => (id === 1 ? 'member' : undefined) })
