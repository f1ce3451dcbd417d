import { Type } from '@sinclair/typebox'
import fastJson from 'fast-json-stringify-8'
import { compare } from './measure.js'
import { makeRow, makeRows, makeUser, views, visible } from './models.js'

const kinds = Array.from({ length: 8 }, (_, index) => `kind${index}`)
const plainUser = (more) => Type.Object({ ...visible(), ...more })
const nullable = (schema) => Type.Union([schema, Type.Null()])

async function compareOn(title, schemaOf, rows, target) {
  const baseline = fastJson(schemaOf(plainUser))
  const writer = views.writer(schemaOf(makeUser), 'member')
  await compare(
    title,
    { 'a schema written by hand': () => baseline(rows), views: () => writer.stringify(rows) },
    target
  )
}

await compareOn(
  'Tagged union of 8 branches, 100 rows',
  (user) =>
    Type.Array(
      Type.Union(kinds.map((kind) => user({ kind: Type.Literal(kind), [kind]: Type.Integer() })))
    ),
  makeRows(100, (id) => ({ ...makeRow(id), kind: kinds[id % 8], [kinds[id % 8]]: id })),
  { atMost: process.versions.node.startsWith('20.') ? 0.75 : 0.6 }
)

const withUnions = (user) =>
  Type.Array(
    user({
      title: nullable(Type.String()),
      score: nullable(Type.Number()),
      status: Type.Union(['new', 'active', 'gone'].map((status) => Type.Literal(status)))
    })
  )
const rows = makeRows(100, (id) => ({
  ...makeRow(id),
  status: 'active',
  ...(id % 3 === 0 && { title: null })
}))
await compareOn('Nullable and literal unions, 100 rows', withUnions, rows)
