// Applications of many routes with a model each, with marks or as one would write them by hand.
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'

let serial = 0

/** Twelve fields, of which a member sees nine. `mark` gives undefined for a field to leave out. */
function modelOf(mark) {
  // New keys each time, or the engine would find the generated code in its own cache.
  const own = `m${serial++}`
  const fields = {
    id: Type.Integer(),
    [`${own}Name`]: Type.String(),
    title: Type.String(),
    active: Type.Boolean(),
    score: Type.Number(),
    tags: Type.Array(Type.String()),
    address: Type.Object({ city: Type.String(), [`${own}Code`]: Type.Optional(Type.String()) }),
    email: mark(Type.String(), 'member'),
    phone: mark(Type.Optional(Type.String()), 'member'),
    salary: mark(Type.Integer(), 'admin'),
    notes: mark(Type.String(), 'admin'),
    rating: mark(Type.Number(), 'admin')
  }
  const row = {
    ...{ id: 1, [`${own}Name`]: 'Ada', title: 'Engineer', active: true, score: 1.5, tags: ['a'] },
    ...{ address: { city: 'Oslo' }, email: 'ada@example.com', salary: 9, notes: 'n', rating: 4 }
  }
  return {
    schema: Type.Object(Object.fromEntries(Object.entries(fields).filter(([, it]) => it))),
    row
  }
}

/**
 * Makes the models, and gives a function that starts an application with them. `library` is the
 * package, or undefined for plain Fastify. With `hasBodies`, every third route takes its model as a body.
 */
export function prepare(library, routeCount, hasBodies) {
  const views = library?.defineViews({ public: [], member: ['public'], admin: ['member'] })
  const byHand = (schema, view) => (view === 'admin' ? undefined : schema)
  const routes = Array.from({ length: routeCount }, (_, index) => ({
    ...modelOf(views?.field ?? byHand),
    method: hasBodies && index % 3 === 2 ? 'POST' : 'GET',
    url: `/r${index}`
  }))
  const start = async () => {
    const app = Fastify()
    if (library) await app.register(library.default, { views, resolve: () => 'member' })
    for (const { method, url, schema, row } of routes) {
      const schemas = { response: { 200: schema }, ...(method === 'POST' && { body: schema }) }
      app.route({ method, url, schema: schemas, handler: () => row })
    }
    await app.ready()
    return app
  }
  const requests = routes.map(({ method, url, row }) => ({
    method,
    url,
    ...(method === 'POST' && { payload: row })
  }))
  return { start, requests }
}
