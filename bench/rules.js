import { Type } from '@sinclair/typebox'
import fastJson from 'fast-json-stringify-8'
import { compare } from './measure.js'
import { makeRows, makeUser, parsed, User, views } from './models.js'

const rows = makeRows(100)
const label = views.field(Type.String(), { compute: (row) => `${row.firstName} ${row.lastName}` })
const Owned = views.model(makeUser({ notes: views.field(Type.String(), 'owner') }), {
  grant: (row, me) => (row.id === me ? 'owner' : undefined)
})

const withLabel = ({ id, firstName, lastName, email, title, active, score, createdAt }) => ({
  id,
  firstName,
  lastName,
  email,
  title,
  active,
  score,
  createdAt,
  label: `${firstName} ${lastName}`
})

const writers = {
  Renames: views.writer(Type.Array(User), 'member', { naming: 'snake_case' }),
  'A computed field': views.writer(Type.Array(makeUser({ label })), 'member'),
  'A grant': views.writer(Type.Array(Owned), 'member')
}

for (const [title, writer] of Object.entries(writers)) {
  const readyMade = parsed(writer.project(rows, 7))
  const baseline = fastJson(writer.schema)
  const sides = {
    'a schema written by hand, on ready-made values': () => baseline(readyMade),
    views: () => writer.stringify(rows, 7)
  }
  // Ready-made values leave out what the function itself costs, which a handler would pay too.
  if (title === 'A computed field') {
    sides['with the field computed by hand'] = () => baseline(rows.map(withLabel))
  }
  await compare(`${title}, 100 rows`, sides, { atMost: 1.15 })
}
