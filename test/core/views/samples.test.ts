import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views } from '../../helpers.js'
import { secret, tagged } from '../helpers.js'

const { field } = views
const text = Type.String()

await t.test("an example in a view's schema has only what the view gets", (t) => {
  const Event = Type.Union([tagged('open', { by: User }), field(tagged('SECRET', {}), 'admin')])
  const open = { kind: 'open', by: user }
  const shown = { kind: 'open', by: { id: 1 } }
  /** A schema, an example of it, and what is left of the example. */
  const rows = {
    renamed: [Type.Object({ a: field(text, { name: 'b' }) }), { a: 'a' }, { b: 'a' }],
    'a list': [Type.Array(User), [user], [{ id: 1 }]],
    'a tuple': [Type.Tuple([text, User]), ['a', user], ['a', { id: 1 }]],
    'a variant': [Event, open, shown],
    'a hidden variant': [Event, { kind: 'SECRET' }, undefined],
    'no variant': [Event, 'SECRET', undefined],
    'a hidden item': [Type.Array(Event), [{ kind: 'SECRET' }, open], [shown]],
    'a hidden position': [Type.Tuple([Event, text]), [{ kind: 'SECRET' }, 'a'], undefined],
    'a hidden catch-all': [{ ...User, additionalProperties: secret }, { x: 'SECRET' }, {}],
    'a list for an object': [User, [user], undefined],
    'an object for a list': [Type.Array(User), user, undefined]
  }
  for (const [name, [a, example, expected]] of Object.entries(rows)) {
    const Model = Type.Object({ a }, { examples: [{ a: example }] })
    const { examples } = views.writer(Model, 'public').schema
    t.strictSame(examples, [expected === undefined ? {} : { a: expected }], name)
  }
  t.end()
})
