import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Type } from '@sinclair/typebox'
import openapiTypescript, { astToString } from 'openapi-typescript'
import t from 'tap'
import { Type as Type1 } from 'typebox'
import ts from 'typescript'
import { get, returning, views } from '../helpers.js'
import {
  accepting,
  declareSecrets,
  isValid,
  Member,
  problemsOf,
  replyOf,
  secret,
  start,
  stored
} from './helpers.js'

const empty = () => ({})

const nullable = (schema) => Type.Union([schema, Type.Null()])
const Folder = Type.Recursive(
  (This) =>
    Type.Object({
      name: Type.String(),
      quota: secret(Type.Integer()),
      folders: Type.Array(This),
      link: nullable(This)
    }),
  { $id: 'Folder' }
)
const Cyclic = Type1.Cyclic(
  {
    Author: Type1.Object({ fee: secret(Type1.Integer()), books: Type1.Array(Type1.Ref('Book')) }),
    Book: Type1.Object({ title: Type1.String(), author: Type1.Optional(Type1.Ref('Author')) })
  },
  'Author'
)
const Pet = Type.Union([
  Type.Object({ kind: Type.Literal('cat'), lives: Type.Integer() }),
  Type.Object({ kind: Type.Literal('dog'), chip: secret(Type.String()) }),
  secret(Type.Object({ kind: Type.Literal('dragon') }))
])
const leaf = { name: 'leaf', quota: 1, folders: [], link: null }
const pets = [{ kind: 'cat', lives: 9 }, { kind: 'dog', chip: 'c' }, { kind: 'dragon' }]
const field = (schema, value) => [Type.Object({ value: schema }), { value }]

/** By route: a model, and a value of it. */
const SHAPES = {
  object: [Member, stored],
  recursive: [Folder, { ...leaf, folders: [leaf], link: leaf }],
  cyclic: [Cyclic, { fee: 1, books: [{ title: 't', author: { fee: 2, books: [] } }] }],
  tuple: [Type.Tuple([Type.Integer(), Member, nullable(Type.String())]), [1, stored, null]],
  emptyTuple: field(Type.Tuple([]), []),
  record: [Type.Record(Type.String(), Member), { ada: stored }],
  numberedRecord: [Type.Record(Type.Integer(), Member), { 1: stored }],
  open: [Type.Object(Member.properties, { additionalProperties: true }), { ...stored, more: [1] }],
  closed: [Type.Object(Member.properties, { additionalProperties: false }), stored],
  nullableReference: [Type.Array(nullable(Member)), [stored, null]],
  nullableObject: field(nullable(Type.Object({ pin: secret(Type.Integer()) })), null),
  nullableList: field(nullable(Type.Array(Type.String())), null),
  nullableLiteral: field(Type.Union([Type.Literal('a'), Type.Literal('b'), Type.Null()]), null),
  onlyNull: field(Type.Null(), null),
  severalTypes: field({ type: ['string', 'array', 'null'], items: { type: 'integer' } }, null),
  mixedLiterals: field(Type.Union([Type.Literal(1), Type.Literal('one'), Type.Literal(true)]), 1),
  tagged: [Type.Array(Pet, { minItems: 3 }), pets],
  hiddenVariant: field(Pet, pets[2]),
  untagged: [
    Type.Array(Type.Union([Type.String(), Member, Type.Array(Member)])),
    ['a', stored, [stored]]
  ],
  intersection: [
    Type.Intersect([Member, Type.Object({ age: Type.Integer() })]),
    { ...stored, age: 3 }
  ],
  byView: [
    Type.Object({
      boss: views.byView({
        admin: Member,
        public: views.field(Type.Integer(), { compute: ({ boss }) => boss.id })
      })
    }),
    { boss: stored }
  ],
  nestedView: field(views.field(Member, { as: 'detail' }), stored),
  conditional: field(views.field(Type.String(), { when: () => false }), 'unsent'),
  date: field(Type.Date(), new Date(0)),
  bigint: field(Type.BigInt(), 12n),
  bounded: field(Type.Number({ minimum: 0, maximum: 2, examples: [1] }), 1),
  anything: field(Type.Any(), { a: [null] })
}

function declareShapes(app) {
  for (const [name, [schema, value]] of Object.entries(SHAPES)) {
    app.get(`/${name}`, returning(schema, true), () => value)
  }
  for (const name of ['object', 'recursive', 'tuple', 'record', 'nullableReference', 'tagged']) {
    app.post(`/${name}`, accepting(SHAPES[name][0]), empty)
  }
}

const CLIENT_USE = `
import type { components, paths } from './member.js'
import type { components as adminComponents } from './admin.js'

type Reply<Url extends keyof paths> = paths[Url]['get']['responses'][200]['content']['application/json']
type Body = NonNullable<paths['/object']['post']['requestBody']>['content']['application/json']

declare const folder: Reply<'/recursive'>
declare const wholeFolder: adminComponents['schemas']['Folder']

export const member: components['schemas']['Member'] = { id: 1, fullName: '', 'e-mail': '', role: '' }
export const body: Body = { fullName: '', 'e-mail': '', password: '' }
export const record: Reply<'/record'> = { ada: member }
export const list: Reply<'/nullableReference'> = [member, null]
export const pets: Reply<'/tagged'> = [{ kind: 'cat', lives: 9 }, { kind: 'dog' }]
export const name: string | undefined = folder.folders[0]?.link?.name
export const quota: number | undefined = wholeFolder.folders[0]?.quota

// @ts-expect-error only an admin reads it
folder.quota
// @ts-expect-error only an admin writes it
body.role
// @ts-expect-error only an admin gets this variant
pets.push({ kind: 'dragon' })
// @ts-expect-error a record's values are typed
record.ada = 1
`

for (const dialect of ['3.0', '3.1']) {
  await t.test(`every shape in OpenAPI ${dialect}`, async (t) => {
    const { app } = await start(t, declareShapes, { dialect })
    const { app: withSecrets } = await start(t, declareSecrets, { dialect })

    for (const view of [undefined, 'member', 'admin']) {
      await t.test(`is valid for ${view ?? 'no view'}, and fits the real replies`, async (t) => {
        const document = app.views.openapi(view)
        await isValid(t, document)
        await isValid(t, withSecrets.views.openapi(view))
        for (const name of Object.keys(SHAPES)) {
          const reply = await get(app, `/${name}`, view)
          const problems = problemsOf(document, replyOf(document, `/${name}`), reply.json())
          t.strictSame([reply.statusCode, problems], [200, []], name)
        }
      })
    }

    await t.test("does not fit a lower view's replies", async (t) => {
      const document = app.views.openapi('admin')
      for (const url of [
        '/object',
        '/recursive',
        '/cyclic',
        '/tuple',
        '/record',
        '/tagged',
        '/byView'
      ]) {
        const reply = await get(app, url)
        t.not(problemsOf(document, replyOf(document, url), reply.json()).length, 0, url)
      }
    })

    await t.test('gives openapi-typescript a client that compiles', async (t) => {
      const folder = mkdtempSync(join(tmpdir(), 'views-client-'))
      t.teardown(() => rmSync(folder, { recursive: true }))
      for (const view of ['member', 'admin']) {
        const client = astToString(await openapiTypescript(app.views.openapi(view)))
        writeFileSync(join(folder, `${view}.ts`), client)
      }
      writeFileSync(join(folder, 'use.ts'), CLIENT_USE)
      const options = { strict: true, noEmit: true, types: [], lib: ['lib.es5.d.ts'] }
      const problems = ts.getPreEmitDiagnostics(ts.createProgram([join(folder, 'use.ts')], options))
      t.strictSame(
        problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
        []
      )
    })
  })
}

await t.test('exclusive bounds are spelt as each version wants', async (t) => {
  const declare = (app) =>
    app.get('/', returning(Type.Number({ exclusiveMinimum: 0 }), true), empty)
  for (const [dialect, bound] of [
    ['3.0', { minimum: 0, exclusiveMinimum: true }],
    ['3.1', { exclusiveMinimum: 0 }]
  ]) {
    const { app } = await start(t, declare, { dialect })
    t.strictSame(replyOf(app.swagger(), '/'), { type: 'number', ...bound })
  }
})
