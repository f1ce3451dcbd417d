import { Type } from '@sinclair/typebox'
import { defineViews } from 'fastify-json-views'

export const views = defineViews({ public: [], member: ['public'], admin: ['member'], owner: [] })

// This is no object literal, because Node 26 is slower to stringify all literals with these keys
// once one of them has been extended. That would hit only the sides that write exactly these keys.
export const visible = () =>
  Object.fromEntries([
    ['id', Type.Integer()],
    ...['firstName', 'lastName', 'email', 'title'].map((key) => [key, Type.String()]),
    ['active', Type.Boolean()],
    ['score', Type.Number()],
    ['createdAt', Type.String()]
  ])

/** A member sees 8 of its 11 fields. */
export const makeUser = (more = {}) =>
  Type.Object({
    ...visible(),
    email: views.field(Type.String(), 'member'),
    salary: views.field(Type.Integer(), 'admin'),
    notes: views.field(Type.String(), 'admin'),
    passwordHash: views.field(Type.String(), { read: false }),
    ...more
  })

export const User = makeUser()

/** What one would write by hand for a member. */
export const MemberUser = Type.Object(visible())

export const makeRow = (id) => ({
  id,
  firstName: `First${id}`,
  lastName: `Last${id}`,
  email: `person${id}@example.com`,
  title: 'Senior engineer, payments',
  active: id % 2 === 0,
  score: id / 8,
  createdAt: new Date(id * 86_400_000).toISOString(),
  salary: 50_000 + id,
  notes: 'Prefers mornings',
  passwordHash: 'x'.repeat(60)
})

// Parsed, so that strings are flat, as a database driver's are.
export const parsed = (value) => JSON.parse(JSON.stringify(value))
export const makeRows = (count, make = makeRow) =>
  parsed(Array.from({ length: count }, (_, id) => make(id)))
