import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, user, views, write } from '../../helpers.js'
import { person, Person } from '../../fixtures/person.js'

const text = Type.String()

await t.test('path specs', (t) => {
  const specs = {
    'firstName,addresses.city': '{"firstName":"A","addresses":[{"city":"c"}]}',
    '\ufeff# a comment\r\n\r\n  addresses / city ,\r\n id\r\n':
      '{"id":1,"addresses":[{"city":"c"}]}',
    'id,email': '{"id":1}',
    '-addresses.street,-extra,-id': '{"firstName":"A","addresses":[{"city":"c"}]}',
    'addresses(-street)': '{"addresses":[{"city":"c"}]}',
    'addresses(*),-addresses(street,city)': '{"addresses":[{}]}',
    'extra.*.b': '{"extra":{"a":{"b":1}}}',
    '\\i\\d': '{"id":1}'
  }
  for (const [paths, expected] of Object.entries(specs)) {
    t.equal(write(Person, 'public', person, { paths }), expected, JSON.stringify(paths))
  }
  t.equal(
    write(Person, 'public', person, { paths: ['id', 'firstName'] }),
    '{"id":1,"firstName":"A"}'
  )
  t.equal(
    write(
      { ...Type.Object({ user: User }), additionalProperties: Type.Array(text) },
      'public',
      { user, a: ['x'] },
      { paths: '*.id' }
    ),
    '{"user":{"id":1}}'
  )
  const wrong = {
    'a,,b': /column 3/,
    'id\naddresses(city': /unclosed.*line 2, column 10/,
    'id)': /unexpected/,
    '': /no field/,
    '-addresses.stret': /"addresses.stret".*"street"/,
    'id.x': /"id.x"/,
    'i\0d\0': /UTF-8/
  }
  for (const [paths, message] of Object.entries(wrong)) {
    t.throws(() => views.writer(Person, 'public', { paths }), {
      code: 'FST_VIEWS_INVALID_PATHS',
      message
    })
  }
  t.end()
})
