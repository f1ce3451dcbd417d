import type { FastifyInstance, FastifyRequest } from 'fastify'
import { Type } from 'typebox'
import { csv } from '../../lib/formats/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'
import { requireAdminOf, roleIn, signedIn } from './auth.js'
import type { Database } from './database.js'
import { Department, Id, Person, views } from './models.js'

const params = Type.Object({ id: Id })
const People = Type.Array(Person)
// A sort order or a filter would give a field away, so each caller gets only its own.
const querystring = Type.Object({
  after: Type.Optional(Id),
  sort: Type.Optional(views.keyOf(Person)),
  minSalary: Type.Optional(Person.properties.salary)
})

type WithId = FastifyRequest<{ Params: { id: number } }>

/** With this as its `use`, a route says that all its rows are of the company in its path. */
const use = (request: WithId): string | undefined => roleIn(request.params.id, request)

/** Each handler returns whole rows and stores the whole body. The views and `merge` do the rest. */
export function addRoutes(app: FastifyInstance, database: Database): void {
  const typed = app.withTypeProvider<ViewsTypeProvider>()

  typed.get(
    '/people',
    { schema: { summary: 'List people of all companies', querystring, response: { 200: People } } },
    (request) => database.people(request.query)
  )

  typed.get(
    '/companies/:id/people',
    {
      schema: {
        summary: "List a company's people",
        params,
        querystring,
        response: { 200: People }
      },
      view: { use }
    },
    (request) => database.people({ ...request.query, companyId: request.params.id })
  )

  typed.get(
    '/people/:id',
    { schema: { summary: 'Get a person', params, response: { 200: Person } } },
    (request) => database.person(request.params.id)
  )

  const ownCompany = async (request: FastifyRequest): Promise<number> =>
    (await database.person(signedIn(request).id)).companyId

  typed.post(
    '/people',
    {
      schema: {
        summary: 'Add a person to your company (admins)',
        body: Person,
        response: { 201: Person }
      },
      onRequest: async (request) => {
        requireAdminOf(await ownCompany(request), request)
      },
      // There is no row yet, so the grant gets as much of the future one as it reads.
      view: { stored: async (request) => ({ companyId: await ownCompany(request) }) }
    },
    async (request, reply) =>
      reply.code(201).send(await database.addPerson(await ownCompany(request), request.body))
  )

  const updates = [
    { method: 'PUT', summary: 'Replace a person (admins, or that person)', partial: false },
    { method: 'PATCH', summary: 'Change a person (admins, or that person)', partial: true }
  ]
  for (const { method, summary, partial } of updates) {
    typed.route({
      method,
      url: '/people/:id',
      schema: { summary, params, body: Person, response: { 200: Person } },
      preHandler: async (request) => {
        const { id, companyId } = await database.person(request.params.id)
        if (id !== request.user?.id) requireAdminOf(companyId, request)
      },
      // The request is merged into the stored row. The model's grant runs on that row too, and so
      // gives the role in that person's company.
      view: {
        merge: true,
        partial,
        stored: (request: WithId) => database.person(request.params.id)
      },
      handler: (request) => database.updatePerson(request.params.id, request.body)
    })
  }

  typed.get(
    '/people/export',
    { schema: { summary: 'Stream everyone, as JSON or NDJSON', response: { 200: People } } },
    () => database.everyone()
  )

  // A cell is empty where the caller may not read that field of that person.
  typed.get(
    '/people.csv',
    {
      schema: {
        summary: 'Export everyone as CSV',
        response: { 200: { content: { 'text/csv': { schema: People } } } }
      },
      view: { formats: [csv()] }
    },
    async (_request, reply) => reply.type('text/csv').send(database.everyone())
  )

  typed.get(
    '/departments/:id',
    {
      schema: { summary: 'Get a department and its teams', params, response: { 200: Department } }
    },
    (request) => database.department(request.params.id)
  )
}
