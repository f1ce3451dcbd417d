import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import { defineViews } from '../../../lib/standalone.js'

const text = Type.String()

await t.test('names stay data', (t) => {
  const names = [
    '__proto__',
    'constructor',
    'toJSON',
    'a"b',
    "a'b",
    'a\\',
    'a\nb',
    '\u2028',
    '`$' + '{x}`',
    '*/',
    '$ref',
    ''
  ]
  const odd = defineViews(Object.fromEntries(names.filter(Boolean).map((name) => [name, []])))
  const value = Object.fromEntries(names.map((name) => [name, name]))
  const Model = {
    type: 'object',
    required: names,
    properties: Object.fromEntries(
      names.map((name) => [name, odd.field({ type: 'string' }, name || true)])
    )
  }
  for (const name of names.filter(Boolean)) {
    const expected = JSON.stringify(
      Object.fromEntries([
        [name, name],
        ['', '']
      ])
    )
    t.equal(odd.writer(Model, name).stringify(value), expected)
    t.equal(JSON.stringify(odd.reader(Model, name).parse(value)), expected)
  }
  t.end()
})

await t.test('a view named __proto__ survives the clone that addSchema makes', (t) => {
  const odd = defineViews({ ['__proto__']: [], other: [] })
  const Inner = Type.Object({ a: odd.field(text, '__proto__') })
  const Outer = Type.Object(
    { inner: odd.field(Inner, { as: { ['__proto__']: 'other' } }) },
    { $id: 'Outer' }
  )
  const cloned = Fastify().addSchema(Outer).getSchema('Outer')
  t.equal(odd.writer(cloned, '__proto__').stringify({ inner: { a: 's' } }), '{"inner":{}}')
  t.end()
})
