import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import type { FastifyInstance } from 'fastify'
import { Type } from 'typebox'
import { requireAdmin, requireAdminOrSelf } from './auth.js'
import type { Database } from './database.js'
import { Department, Id, Person } from './models.js'

const params = Type.Object({ id: Id })
const People = Type.Array(Person)

/** Each handler returns whole rows and stores the whole body. The views have done the rest. */
export function addRoutes(app: FastifyInstance, database: Database): void {
  const typed = app.withTypeProvider<TypeBoxTypeProvider>()

  typed.get(
    '/people',
    {
      schema: {
        summary: 'List a page of people',
        querystring: Type.Object({ after: Type.Optional(Id) }),
        response: { 200: People }
      }
    },
    (request) => database.peopleAfter(request.query.after ?? 0)
  )

  typed.get(
    '/people/:id',
    { schema: { summary: 'Get a person', params, response: { 200: Person } } },
    (request) => database.person(request.params.id)
  )

  typed.post(
    '/people',
    {
      schema: { summary: 'Add a person (admins)', body: Person, response: { 201: Person } },
      onRequest: (request, _reply, done) => {
        requireAdmin(request)
        done()
      }
    },
    async (request, reply) => reply.code(201).send(await database.addPerson(request.body))
  )

  typed.patch(
    '/people/:id',
    {
      schema: {
        summary: 'Change a person (admins, or that person)',
        params,
        body: Type.Partial(Person),
        response: { 200: Person }
      }
    },
    (request) => {
      requireAdminOrSelf(request, request.params.id)
      return database.updatePerson(request.params.id, request.body)
    }
  )

  // Not on `typed`: the type provider would ask for an array.
  app.get(
    '/people/export',
    { schema: { summary: 'Stream everyone, as JSON or NDJSON', response: { 200: People } } },
    () => database.everyone()
  )

  typed.get(
    '/departments/:id',
    {
      schema: { summary: 'Get a department and its teams', params, response: { 200: Department } }
    },
    (request) => database.department(request.params.id)
  )
}
