import { Readable } from 'node:stream'
import type { FastifyInstance } from 'fastify'
import { Type } from 'typebox'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'
import { requireAdmin, requireAdminOrSelf } from './auth.js'
import { csvLines } from './csv.js'
import type { Database } from './database.js'
import { Department, Id, Person, views } from './models.js'

const params = Type.Object({ id: Id })
const People = Type.Array(Person)

/** Each handler returns whole rows and stores the whole body. The views have done the rest. */
export function addRoutes(app: FastifyInstance, database: Database): void {
  const typed = app.withTypeProvider<ViewsTypeProvider>()

  typed.get(
    '/people',
    {
      schema: {
        summary: 'List a page of people',
        querystring: Type.Object({
          after: Type.Optional(Id),
          // A sort order or a filter would give a field away, so each caller gets only its own.
          sort: Type.Optional(views.keyOf(Person)),
          minSalary: Type.Optional(views.field(Type.Integer({ minimum: 0 }), 'admin'))
        }),
        response: { 200: People }
      }
    },
    (request) => database.people(request.query)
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
        body: Person,
        response: { 200: Person }
      },
      preHandler: (request, _reply, done) => {
        requireAdminOrSelf(request, request.params.id)
        done()
      },
      // The model's grant runs on the stored row, and so makes a caller the owner of its own.
      view: {
        partial: true,
        stored: ({ params }) => database.person((params as { id: number }).id)
      }
    },
    (request) => database.updatePerson(request.params.id, request.body)
  )

  typed.get(
    '/people/export',
    { schema: { summary: 'Stream everyone, as JSON or NDJSON', response: { 200: People } } },
    () => database.everyone()
  )

  // No model describes a CSV file, so this route asks the viewer what its caller may see.
  typed.get(
    '/people.csv',
    { schema: { summary: 'Export everyone as CSV' } },
    async (request, reply) => {
      const lines = csvLines(database.everyone(), await request.viewer())
      return reply.type('text/csv; charset=utf-8').send(Readable.from(lines))
    }
  )

  typed.get(
    '/departments/:id',
    {
      schema: { summary: 'Get a department and its teams', params, response: { 200: Department } }
    },
    (request) => database.department(request.params.id)
  )
}
