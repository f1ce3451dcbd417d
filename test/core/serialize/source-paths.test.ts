import { Type } from '@sinclair/typebox'
import t from 'tap'
import { views } from '../../helpers.js'
import { Person } from '../../fixtures/person.js'

const { field } = views
const text = Type.String()

await t.test('sourcePaths', (t) => {
  const kind = (value) => field(Type.Literal(value), 'admin')
  const Model = Type.Object({
    ...Person.properties,
    label: field(text, { compute: () => 'x' }),
    pet: Type.Union([
      Type.Object({ kind: kind('a'), x: text }),
      Type.Object({ kind: kind('b') }),
      Type.Null()
    ])
  })
  t.same(views.writer(Model, 'public', { naming: 'snake_case' }).sourcePaths, [
    'id',
    'firstName',
    'addresses.street',
    'addresses.city',
    'pet.kind',
    'pet.x',
    'extra'
  ])
  t.same(views.writer(Type.Array(Model), 'admin', { paths: 'email,addresses.city' }).sourcePaths, [
    'email',
    'addresses.city'
  ])
  t.end()
})
