import { Type } from '@sinclair/typebox'
import fastJson from 'fast-json-stringify-8'
import { compare } from './measure.js'
import { makeRows, parsed, views } from './models.js'

const modelOf = (title) =>
  Type.Array(
    Type.Object({
      id: Type.Integer(),
      title,
      price: Type.Number(),
      seller: Type.Object({ id: Type.Integer(), name: Type.String() }),
      tags: Type.Array(Type.String()),
      cost: views.field(Type.Number(), 'admin')
    })
  )

const rows = makeRows(200, (id) => ({
  id,
  title: `Product ${id}`,
  price: (id * 137 + 99) / 100,
  seller: { id: id % 17, name: `Seller ${id % 17}` },
  tags: ['new', 'sale', `group${id % 5}`].slice(0, 2 + (id % 2)),
  cost: id / 4
}))

for (const [label, title, atMost] of [
  ['200 rows with an object, a decimal number and a short list', Type.String(), 1.1],
  ['The same with a renamed field', views.field(Type.String(), { name: 'headline' }), 1.2]
]) {
  const writer = views.writer(modelOf(title), 'member')
  const [baseline, readyMade] = [fastJson(writer.schema), parsed(writer.project(rows))]
  await compare(
    label,
    { 'a schema written by hand': () => baseline(readyMade), views: () => writer.stringify(rows) },
    { atMost }
  )
}
