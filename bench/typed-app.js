// Writes the source of an application, for the benchmark of types.

const typeBox = {
  integer: 'Type.Integer()',
  string: 'Type.String()',
  boolean: 'Type.Boolean()',
  object: (fields) => `Type.Object({ ${fields} })`,
  array: (item) => `Type.Array(${item})`,
  optional: (schema) => `Type.Optional(${schema})`,
  nullable: (schema) => `Type.Union([${schema}, Type.Null()])`,
  oneOf: (texts) => `Type.Union([${texts.map((text) => `Type.Literal('${text}')`)}])`,
  partial: (schema) => `Type.Partial(${schema})`,
  entryPoint: 'typebox'
}

export const LIBRARIES = {
  '@sinclair/typebox': {
    ...typeBox,
    imports: "import { Type } from '@sinclair/typebox'",
    provider: "import type { TypeBoxTypeProvider as Provider } from 'type-provider-typebox-5'"
  },
  typebox: {
    ...typeBox,
    imports: "import { Type } from 'typebox'",
    provider:
      "import type { TypeBoxTypeProvider as Provider } from '@fastify/type-provider-typebox'"
  },
  zod: {
    integer: 'z.int()',
    string: 'z.string()',
    boolean: 'z.boolean()',
    object: (fields) => `z.object({ ${fields} })`,
    array: (item) => `z.array(${item})`,
    optional: (schema) => `${schema}.optional()`,
    nullable: (schema) => `${schema}.nullable()`,
    oneOf: (texts) => `z.enum([${texts.map((text) => `'${text}'`)}])`,
    partial: (schema) => `${schema}.partial()`,
    entryPoint: 'zod',
    imports: "import * as z from 'zod'",
    provider: "import type { ZodTypeProvider as Provider } from 'fastify-type-provider-zod'"
  }
}

/**
 * A model of 12 fields, of which 5 are marked. Its keys and literals are its own, so that the
 * compiler cannot reuse another model's types. Every fifth has a grant, and every third nests another.
 */
function modelIn(library, n, hasMarks) {
  const { integer, string, boolean, object, array, optional, nullable, oneOf } = library
  const mark = (schema, rules) => (hasMarks ? `views.field(${schema}, ${rules})` : schema)
  const schema = object([
    `id: ${mark(integer, '{ write: false }')}`,
    `name${n}: ${string}`,
    `active${n}: ${boolean}`,
    `count${n}: ${integer}`,
    `tags${n}: ${array(string)}`,
    `note${n}: ${nullable(string)}`,
    `about${n}: ${optional(string)}`,
    `place${n}: ${n % 3 === 1 ? `Model${n - 1}` : object([`city${n}: ${string}`])}`,
    `email${n}: ${mark(string, "'member'")}`,
    `phone${n}: ${optional(mark(string, "['admin', 'owner']"))}`,
    `state${n}: ${mark(oneOf([`new${n}`, `done${n}`]), "{ read: 'member', write: 'admin' }")}`,
    `salary${n}: ${mark(integer, "'admin'")}`
  ])
  const grant = "{ grant: (row, request) => (String(row.id) === request.id ? 'owner' : undefined) }"
  return hasMarks && n % 5 === 0 ? `views.model(${schema}, ${grant})` : schema
}

/** The model, the type of its rows, and routes that list, get, create and change them. */
function resourceIn(library, n, hasMarks) {
  const place = n % 3 === 1 ? `Row${n - 1}` : `{ city${n}: string }`
  return `
const Model${n} = ${modelIn(library, n, hasMarks)}
interface Row${n} {
  id: number; name${n}: string; active${n}: boolean; count${n}: number; tags${n}: string[]
  note${n}: string | null; about${n}?: string; place${n}: ${place}; email${n}: string
  phone${n}?: string; state${n}: 'new${n}' | 'done${n}'; salary${n}: number
}
declare const table${n}: Table<Row${n}>
app.get('/${n}', { schema: { response: { 200: ${library.array(`Model${n}`)} } } }, () => table${n}.all())
app.get('/${n}/:id', { schema: { params, response: { 200: Model${n} } } }, (request) =>
  table${n}.get(request.params.id)
)
app.post('/${n}', { schema: { body: Model${n}, response: { 200: Model${n} } } }, (request) =>
  table${n}.add(request.body.name${n}, request.body.email${n})
)
app.patch(
  '/${n}/:id',
  { schema: { params, body: ${library.partial(`Model${n}`)}, response: { 200: Model${n} } } },
  (request) => table${n}.change(request.params.id, request.body.email${n})
)`
}

/** Without marks, the application has the library's own type provider. */
export function applicationIn(name, models, hasMarks) {
  const library = LIBRARIES[name]
  const ourProvider = `import type { ViewsTypeProvider as Provider } from 'fastify-json-views/${library.entryPoint}'`
  return `
import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'
${library.imports}
${hasMarks ? ourProvider : library.provider}
const views = defineViews({ public: [], member: ['public'], admin: ['member'], owner: [] })
const app = Fastify().withTypeProvider<Provider>()
await app.register(fastifyViews, { views, defaultView: 'public' })
interface Table<Row> {
  all(): Promise<Row[]>
  get(id: number): Promise<Row>
  add(name: string, email: string | undefined): Promise<Row>
  change(id: number, email: string | undefined): Promise<Row>
}
const params = ${library.object([`id: ${library.integer}`])}
${Array.from({ length: models }, (_, n) => resourceIn(library, n, hasMarks)).join('\n')}
`
}
