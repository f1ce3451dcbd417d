import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'
import { nullable, secret, tagged } from '../helpers.js'

const { field } = views
const text = Type.String()
const unreadable = (object, key) =>
  Object.defineProperty({ ...object }, key, {
    enumerable: true,
    get() {
      throw new Error('read')
    }
  })

await t.test('choosing a branch', (t) => {
  class Pet {
    #kind = 'dog'
    get kind() {
      return this.#kind
    }
  }
  const Tagged = Type.Union([
    tagged('cat', { n: Type.Integer() }),
    tagged('dog', { at: Type.Optional(Type.Date()), pin: secret })
  ])
  const Untagged = Type.Union([
    Type.Object({ pin: secret, a: text }),
    Type.Object({ pin: field(Type.Number(), 'admin'), b: text })
  ])
  t.equal(write(Tagged, 'public', new Pet()), '{"kind":"dog"}')
  t.equal(
    write(Tagged, 'public', { toJSON: () => ({ kind: 'dog', at: new Date(0) }) }),
    '{"kind":"dog","at":"1970-01-01T00:00:00.000Z"}'
  )
  t.equal(write(Tagged, 'public', Object.freeze({ kind: 'cat', n: '7' })), '{"kind":"cat","n":7}')
  t.equal(write(Tagged, 'public', unreadable({ kind: 'dog' }, 'pin')), '{"kind":"dog"}')
  t.equal(write(Untagged, 'public', unreadable({ b: 'b' }, 'pin')), '{"b":"b"}')
  t.equal(
    write({ ...User, additionalProperties: true }, 'public', unreadable({ id: 1 }, 'email')),
    '{"id":1}'
  )
  t.equal(
    write(nullable(Type.Object({ id: Type.String({ minLength: 5 }) })), 'public', { id: 'a' }),
    '{"id":"a"}'
  )
  t.throws(() => write(Tagged, 'public', { kind: 'SECRET' }), { code: 'FST_VIEWS_NO_BRANCH' })

  const Lists = Type.Union([
    Type.Array(tagged('a', { note: text })),
    Type.Array(tagged('b', { note: secret }))
  ])
  t.throws(
    () =>
      write(Lists, 'public', [
        { kind: 'a', note: 'n' },
        { kind: 'b', note: 's' }
      ]),
    { code: 'FST_VIEWS_NO_BRANCH' }
  )
  t.throws(() => write({ ...User, required: [], additionalProperties: true }, 'public', [user]), {
    code: 'FST_VIEWS_WRITE_FAILED'
  })
  t.end()
})
