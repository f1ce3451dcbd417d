import { Type as Type0 } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import type { FastifyRequest } from 'fastify'
import { Type as Type1 } from 'typebox'
import { z } from 'zod'
import { defineViews } from '../../lib/index.js'
import type { InputOf, ParsedOf, ViewName, ViewOf } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'

const views = defineViews({
  public: [],
  member: ['public'],
  admin: ['member'],
  operator: ['admin'],
  auditor: []
})

type Name = ViewName<typeof views>
type Provided<Schema> = ViewsTypeProvider & { schema: Schema }

declare function sent<Schema, const View extends Name | '*' | readonly Name[]>(
  schema: Schema,
  view: View
): ViewOf<typeof views, Schema, View>
declare function rolesOf(request: FastifyRequest): Record<string, 'member' | 'admin'>
declare function fetched<Value>(value: Value): Promise<Value>
declare const roleById: Map<string, 'member' | 'admin'>
declare const anyRoles: Record<string, string>
declare const flag: boolean

const scope = { grant: () => undefined, grants: ['member', 'admin'], scoped: true } as const

// The rules
const Row = Type1.Object({ companyId: Type1.String() })
views.model(Row, { grant: (row) => anyRoles[row.companyId], grants: 'admin', scoped: true })
views.model(Row, {
  loadGrant: (rows, request) => {
    expectTypeOf(rows).toEqualTypeOf<{ companyId: string }[]>()
    expectTypeOf(request).toEqualTypeOf<FastifyRequest>()
    return rows.map((row) => anyRoles[row.companyId])
  }
})
views.model(Row, {
  loadGrant: (rows: readonly { id: number }[], context: { id: number }) =>
    rows.map(({ id }) => (id === context.id ? ['admin', 'auditor'] : null))
})
// @ts-expect-error 'admn' is no view
views.model(Row, { loadGrant: (rows) => rows.map(() => 'admn') })
views.model(Row, {
  // @ts-expect-error 'admn' is no view
  loadGrant: async (rows) => (await fetched(rows)).map(() => (flag ? 'admn' : null))
})
// @ts-expect-error one result is no list
views.model(Row, { loadGrant: () => 'admin' })
// @ts-expect-error a list of promises is no list of results
views.model(Row, { loadGrant: (rows) => rows.map(() => fetched('admin')) })
// @ts-expect-error a scope needs grants
views.model(Row, { grant: (row) => anyRoles[row.companyId], scoped: true })
// @ts-expect-error a scope needs a grant
views.model(Row, { grants: ['admin'], scoped: true })
// @ts-expect-error grant and loadGrant exclude each other
views.model(Row, { grant: () => 'admin', loadGrant: (rows) => rows.map(() => 'admin') })

// Zod
const ZodInvoice = views.model(z.object({ companyId: z.string() }), {
  loadGrant: async (rows, request) => {
    expectTypeOf(rows).toEqualTypeOf<{ companyId: string }[]>()
    return (await fetched(rows)).map((row) => rolesOf(request)[row.companyId])
  },
  grants: ['member', 'admin'],
  scoped: true
})
expectTypeOf(ZodInvoice.parse({})).toEqualTypeOf<{ companyId: string }>()
expectTypeOf(sent(ZodInvoice, 'admin')).toEqualTypeOf<{ companyId: string }>()

// TypeBox 0.34
{
  const Type = Type0
  const text = Type.String()
  const Line = Type.Object({ text, cost: views.field(text, 'admin') })
  type MaybeCost = { text: string; cost?: string }
  type WithCost = { text: string; cost: string }
  const Fields = Type.Object({
    companyId: text,
    title: views.field(text, 'public'),
    total: views.field(text, { read: 'member', write: 'admin' }),
    audit: views.field(text, 'auditor'),
    lines: Type.Array(Line)
  })
  const Invoice = views.model(Fields, {
    grant: (invoice, request) => rolesOf(request)[invoice.companyId],
    grants: ['member', 'admin'],
    scoped: true,
    needs: ['companyId']
  })
  type Open = { companyId: string; title: string; total?: string; lines: MaybeCost[] }
  type Whole = { companyId: string; title: string; total: string; lines: WithCost[] }

  // A listed view is never certain, at any depth, and leaves behind the unlisted ones
  expectTypeOf(sent(Invoice, 'public')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Invoice, 'admin')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Invoice, 'operator')).toEqualTypeOf<Whole>()
  expectTypeOf(sent(Invoice, '*').total).toBeString()
  expectTypeOf(sent(Invoice, ['admin', 'auditor']).audit).toBeString()
  expectTypeOf(sent(Invoice, []).title).toEqualTypeOf<string | undefined>()
  expectTypeOf(views.writer(Invoice, 'admin').project({})).toEqualTypeOf<Open>()

  // The same holds for writing
  expectTypeOf<InputOf<typeof views, typeof Invoice, 'public'>>().toEqualTypeOf<Open>()
  expectTypeOf<ParsedOf<typeof views, typeof Invoice, 'admin'>>().toEqualTypeOf<Open>()
  expectTypeOf(views.reader(Invoice, 'operator').parse({})).toEqualTypeOf<Whole>()
  expectTypeOf<Provided<typeof Invoice>['validator']>().toEqualTypeOf<{
    companyId: string
    title?: string
    total?: string
    audit?: string
    lines: MaybeCost[]
  }>()
  expectTypeOf({ companyId: 'a', lines: [{ text: 'b' }] }).toExtend<
    Provided<typeof Invoice>['serializer']
  >()

  // loadGrant is typed as grant is, scoped or not
  const Loaded = views.model(Fields, {
    loadGrant: async (rows) => (await fetched(rows)).map((row) => roleById.get(row.companyId)),
    grants: ['member', 'admin'],
    scoped: true
  })
  expectTypeOf(sent(Loaded, 'admin')).toEqualTypeOf<Open>()
  const Unscoped = views.model(Fields, { loadGrant: (rows) => rows.map(() => 'member') })
  expectTypeOf(sent(Unscoped, 'admin')).toEqualTypeOf<Whole>()
  expectTypeOf(sent(Unscoped, 'public')).toEqualTypeOf<{
    companyId: string
    title: string
    total?: string
    lines: { text: string }[]
  }>()
  expectTypeOf(
    sent(views.model(Line, { ...scope, scoped: false }), 'admin')
  ).toEqualTypeOf<WithCost>()
  expectTypeOf(
    sent(views.model(Line, { ...scope, scoped: flag }), 'admin')
  ).toEqualTypeOf<MaybeCost>()

  // except
  const Notes = Type.Object({
    upsell: views.field(text, { except: 'member' }),
    hint: views.field(text, { except: 'public' }),
    log: views.field(text, { except: 'auditor' })
  })
  const ScopedNotes = views.model(Notes, scope)
  type SomeNotes = { upsell?: string; hint?: string; log: string }
  expectTypeOf(sent(ScopedNotes, 'member')).toEqualTypeOf<SomeNotes>()
  expectTypeOf(sent(ScopedNotes, 'admin')).toEqualTypeOf<SomeNotes>()
  expectTypeOf(sent(ScopedNotes, 'operator')).toEqualTypeOf<Required<SomeNotes>>()
  expectTypeOf(sent(ScopedNotes, [])).toEqualTypeOf<Partial<SomeNotes>>()

  // as
  const Switching = views.model(
    Type.Object({
      exact: views.field(Line, { as: 'admin' }),
      lowered: views.field(Line, { as: { admin: 'member' } }),
      raised: views.field(Line, { as: { public: 'admin' } }),
      all: views.field(Line, { as: { public: 'admin', member: 'admin' } }),
      notes: views.field(Notes, { as: 'operator' })
    }),
    scope
  )
  expectTypeOf(sent(Switching, 'admin')).toEqualTypeOf<{
    exact: WithCost
    lowered: { text: string }
    raised: MaybeCost
    all: WithCost
    notes: SomeNotes
  }>()
  expectTypeOf(sent(views.field(Invoice, { as: 'admin' }), 'operator')).toEqualTypeOf<Open>()

  // A scope inside another
  const Audited = views.model(
    Type.Object({ cost: views.field(text, 'admin'), audit: views.field(text, 'auditor') }),
    { ...scope, grants: ['auditor'] }
  )
  const Outer = views.model(
    Type.Object({ inner: Audited, again: views.field(Invoice, { as: 'admin' }) }),
    scope
  )
  expectTypeOf(sent(Outer, ['admin', 'auditor'])).toEqualTypeOf<{
    inner: { cost?: string; audit?: string }
    again: Open
  }>()

  // Intersections, records and recursion
  const Tenant = views.model(Type.Object({ id: text }), scope)
  expectTypeOf(sent(Type.Intersect([Line, Tenant]), 'admin')).toEqualTypeOf<{
    id: string
    text: string
    cost?: string
  }>()
  expectTypeOf(sent(views.model(Type.Record(text, Line), scope), 'admin')).toEqualTypeOf<{
    [key: string]: MaybeCost
  }>()
  const Tree = views.model(
    Type.Recursive((This) =>
      Type.Object({ cost: views.field(text, 'admin'), children: Type.Array(This) })
    ),
    scope
  )
  expectTypeOf(
    sent(Tree, 'admin')
      .children.flatMap((it) => it.children)
      .map((it) => it.cost)
  ).toEqualTypeOf<(string | undefined)[]>()

  // A mark on what holds a scoped object is judged outside the scope
  const Marked = views.field(Tenant, 'admin')
  const Holder = Type.Object({
    one: Marked,
    list: Type.Array(Marked),
    nullable: Type.Union([Marked, Type.Null()]),
    beside: Line
  })
  expectTypeOf(sent(Holder, 'admin')).toEqualTypeOf<{
    one: { id: string }
    list: { id: string }[]
    nullable: { id: string } | null
    beside: WithCost
  }>()
  expectTypeOf(sent(Holder, 'public')).toEqualTypeOf<{ beside: { text: string } }>()
  expectTypeOf(sent(Marked, 'public')).toBeNever()

  // A mark on a variant is judged inside it
  const Plain = Type.Object({ plain: text })
  const Choices = Type.Object({
    own: Type.Union([Marked, Plain]),
    shared: views.model(Type.Union([views.field(Type.Object({ id: text }), 'admin'), Plain]), scope)
  })
  type Choice = { id: string } | { plain: string }
  expectTypeOf(sent(Choices, 'admin')).toEqualTypeOf<{ own?: Choice; shared?: Choice }>()
  expectTypeOf(sent(Choices, 'public')).toEqualTypeOf<{ own?: Choice; shared?: Choice }>()
  expectTypeOf(sent(Choices, 'operator')).toEqualTypeOf<{ own: Choice; shared: Choice }>()

  const Either = Type.Union([views.field(Plain, 'admin'), Line])
  const OrNull = Type.Object({ one: views.model(Type.Union([Either, Type.Null()]), scope) })
  expectTypeOf(sent(OrNull, 'admin')).toEqualTypeOf<{
    one?: { plain: string } | MaybeCost | null
  }>()

  // byView
  const Card = views.model(
    Type.Object({ card: views.byView({ admin: text, public: Type.Integer() }) }),
    scope
  )
  expectTypeOf(sent(Card, 'admin')).toEqualTypeOf<{ card: string | number }>()

  // A copy never falls back on the request's views
  expectTypeOf(sent(Type.Object({ ...Invoice.properties }), 'admin')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Type.Composite([Invoice, Plain]), 'admin').total).toEqualTypeOf<
    string | undefined
  >()
  expectTypeOf(sent(Type.Pick(Invoice, ['lines']), 'admin')).toEqualTypeOf<{ lines: MaybeCost[] }>()
}

// TypeBox 1.x
{
  const Type = Type1
  const text = Type.String()
  const Line = Type.Object({ text, cost: views.field(text, 'admin') })
  type MaybeCost = { text: string; cost?: string }
  type WithCost = { text: string; cost: string }
  const Fields = Type.Object({
    companyId: text,
    title: views.field(text, 'public'),
    total: views.field(text, { read: 'member', write: 'admin' }),
    audit: views.field(text, 'auditor'),
    lines: Type.Array(Line)
  })
  const Invoice = views.model(Fields, {
    grant: (invoice, request) => rolesOf(request)[invoice.companyId],
    grants: ['member', 'admin'],
    scoped: true,
    needs: ['companyId']
  })
  type Open = { companyId: string; title: string; total?: string; lines: MaybeCost[] }
  type Whole = { companyId: string; title: string; total: string; lines: WithCost[] }

  // A listed view is never certain, at any depth, and leaves behind the unlisted ones
  expectTypeOf(sent(Invoice, 'public')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Invoice, 'admin')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Invoice, 'operator')).toEqualTypeOf<Whole>()
  expectTypeOf(sent(Invoice, '*').total).toBeString()
  expectTypeOf(sent(Invoice, ['admin', 'auditor']).audit).toBeString()
  expectTypeOf(sent(Invoice, []).title).toEqualTypeOf<string | undefined>()
  expectTypeOf(views.writer(Invoice, 'admin').project({})).toEqualTypeOf<Open>()

  // The same holds for writing
  expectTypeOf<InputOf<typeof views, typeof Invoice, 'public'>>().toEqualTypeOf<Open>()
  expectTypeOf<ParsedOf<typeof views, typeof Invoice, 'admin'>>().toEqualTypeOf<Open>()
  expectTypeOf(views.reader(Invoice, 'operator').parse({})).toEqualTypeOf<Whole>()
  expectTypeOf<Provided<typeof Invoice>['validator']>().toEqualTypeOf<{
    companyId: string
    title?: string
    total?: string
    audit?: string
    lines: MaybeCost[]
  }>()
  expectTypeOf({ companyId: 'a', lines: [{ text: 'b' }] }).toExtend<
    Provided<typeof Invoice>['serializer']
  >()

  // loadGrant is typed as grant is, scoped or not
  const Loaded = views.model(Fields, {
    loadGrant: async (rows) => (await fetched(rows)).map((row) => roleById.get(row.companyId)),
    grants: ['member', 'admin'],
    scoped: true
  })
  expectTypeOf(sent(Loaded, 'admin')).toEqualTypeOf<Open>()
  const Unscoped = views.model(Fields, { loadGrant: (rows) => rows.map(() => 'member') })
  expectTypeOf(sent(Unscoped, 'admin')).toEqualTypeOf<Whole>()
  expectTypeOf(sent(Unscoped, 'public')).toEqualTypeOf<{
    companyId: string
    title: string
    total?: string
    lines: { text: string }[]
  }>()
  expectTypeOf(
    sent(views.model(Line, { ...scope, scoped: false }), 'admin')
  ).toEqualTypeOf<WithCost>()
  expectTypeOf(
    sent(views.model(Line, { ...scope, scoped: flag }), 'admin')
  ).toEqualTypeOf<MaybeCost>()

  // except
  const Notes = Type.Object({
    upsell: views.field(text, { except: 'member' }),
    hint: views.field(text, { except: 'public' }),
    log: views.field(text, { except: 'auditor' })
  })
  const ScopedNotes = views.model(Notes, scope)
  type SomeNotes = { upsell?: string; hint?: string; log: string }
  expectTypeOf(sent(ScopedNotes, 'member')).toEqualTypeOf<SomeNotes>()
  expectTypeOf(sent(ScopedNotes, 'admin')).toEqualTypeOf<SomeNotes>()
  expectTypeOf(sent(ScopedNotes, 'operator')).toEqualTypeOf<Required<SomeNotes>>()
  expectTypeOf(sent(ScopedNotes, [])).toEqualTypeOf<Partial<SomeNotes>>()

  // as
  const Switching = views.model(
    Type.Object({
      exact: views.field(Line, { as: 'admin' }),
      lowered: views.field(Line, { as: { admin: 'member' } }),
      raised: views.field(Line, { as: { public: 'admin' } }),
      all: views.field(Line, { as: { public: 'admin', member: 'admin' } }),
      notes: views.field(Notes, { as: 'operator' })
    }),
    scope
  )
  expectTypeOf(sent(Switching, 'admin')).toEqualTypeOf<{
    exact: WithCost
    lowered: { text: string }
    raised: MaybeCost
    all: WithCost
    notes: SomeNotes
  }>()
  expectTypeOf(sent(views.field(Invoice, { as: 'admin' }), 'operator')).toEqualTypeOf<Open>()

  // A scope inside another
  const Audited = views.model(
    Type.Object({ cost: views.field(text, 'admin'), audit: views.field(text, 'auditor') }),
    { ...scope, grants: ['auditor'] }
  )
  const Outer = views.model(
    Type.Object({ inner: Audited, again: views.field(Invoice, { as: 'admin' }) }),
    scope
  )
  expectTypeOf(sent(Outer, ['admin', 'auditor'])).toEqualTypeOf<{
    inner: { cost?: string; audit?: string }
    again: Open
  }>()

  // Intersections, records and recursion
  const Tenant = views.model(Type.Object({ id: text }), scope)
  expectTypeOf(sent(Type.Intersect([Line, Tenant]), 'admin')).toEqualTypeOf<{
    id: string
    text: string
    cost?: string
  }>()
  expectTypeOf(sent(views.model(Type.Record(text, Line), scope), 'admin')).toEqualTypeOf<{
    [key: string]: MaybeCost
  }>()
  const Tree = views.model(
    Type.Cyclic(
      {
        Tree: Type.Object({
          cost: views.field(text, 'admin'),
          children: Type.Array(Type.Ref('Tree'))
        })
      },
      'Tree'
    ),
    scope
  )
  expectTypeOf(
    sent(Tree, 'admin')
      .children.flatMap((it) => it.children)
      .map((it) => it.cost)
  ).toEqualTypeOf<(string | undefined)[]>()

  // A mark on what holds a scoped object is judged outside the scope
  const Marked = views.field(Tenant, 'admin')
  const Holder = Type.Object({
    one: Marked,
    list: Type.Array(Marked),
    nullable: Type.Union([Marked, Type.Null()]),
    beside: Line
  })
  expectTypeOf(sent(Holder, 'admin')).toEqualTypeOf<{
    one: { id: string }
    list: { id: string }[]
    nullable: { id: string } | null
    beside: WithCost
  }>()
  expectTypeOf(sent(Holder, 'public')).toEqualTypeOf<{ beside: { text: string } }>()
  expectTypeOf(sent(Marked, 'public')).toBeNever()

  // A mark on a variant is judged inside it
  const Plain = Type.Object({ plain: text })
  const Choices = Type.Object({
    own: Type.Union([Marked, Plain]),
    shared: views.model(Type.Union([views.field(Type.Object({ id: text }), 'admin'), Plain]), scope)
  })
  type Choice = { id: string } | { plain: string }
  expectTypeOf(sent(Choices, 'admin')).toEqualTypeOf<{ own?: Choice; shared?: Choice }>()
  expectTypeOf(sent(Choices, 'public')).toEqualTypeOf<{ own?: Choice; shared?: Choice }>()
  expectTypeOf(sent(Choices, 'operator')).toEqualTypeOf<{ own: Choice; shared: Choice }>()

  const Either = Type.Union([views.field(Plain, 'admin'), Line])
  const OrNull = Type.Object({ one: views.model(Type.Union([Either, Type.Null()]), scope) })
  expectTypeOf(sent(OrNull, 'admin')).toEqualTypeOf<{
    one?: { plain: string } | MaybeCost | null
  }>()

  // byView
  const Card = views.model(
    Type.Object({ card: views.byView({ admin: text, public: Type.Integer() }) }),
    scope
  )
  expectTypeOf(sent(Card, 'admin')).toEqualTypeOf<{ card: string | number }>()

  // A copy never falls back on the request's views
  expectTypeOf(sent(Type.Object({ ...Invoice.properties }), 'admin')).toEqualTypeOf<Open>()
  expectTypeOf(sent(Type.Evaluate(Type.Intersect([Invoice, Plain])), 'admin').total).toEqualTypeOf<
    string | undefined
  >()
  expectTypeOf(sent(Type.Pick(Invoice, ['lines']), 'admin')).toEqualTypeOf<{ lines: MaybeCost[] }>()
}
