import { Type } from '@sinclair/typebox'
import t from 'tap'
import { User, views } from '../../helpers.js'

const { field } = views
const id = Type.Integer()
const rows = [{ id: 1 }, { id: 2 }]

await t.test('one call for each field and level, side by side', async (t) => {
  const events = []
  const loading = (schema, name, valueOf, rules = {}) =>
    field(schema, {
      ...rules,
      async load(parents, context) {
        events.push(`${name}(${parents.map((parent) => parent.id)}) ${context}`)
        await null
        events.push(`${name} done`)
        return parents.map(valueOf)
      }
    })
  const Author = Type.Object({
    following: loading(Type.Boolean(), 'following', (author) => author.id === 10),
    ...User.properties
  })
  const Post = Type.Object({
    author: loading(Author, 'author', (post) => ({ id: post.id * 10, email: 'SECRET' })),
    likes: loading(id, 'likes', () => 5, { name: 'like_count', when: (post) => post.id === 2 }),
    views: loading(id, 'views', () => 0, { read: 'admin' }),
    id
  })
  const writer = views.writer(Type.Array(Post), 'public')
  const text = await writer.stringifyAsync(rows, 'me')
  t.equal(
    text,
    '[{"author":{"following":true,"id":10},"id":1},{"author":{"following":false,"id":20},"like_count":5,"id":2}]'
  )
  t.same(events.splice(0), [
    ...['author(1,2) me', 'likes(2) me', 'author done', 'likes done'],
    ...['following(10,20) me', 'following done']
  ])
  t.same(await writer.projectAsync(rows), JSON.parse(text))

  events.length = 0
  t.equal(writer.stringify([]), '[]', 'no parents')
  const selected = views.writer(Type.Array(Post), 'public', { paths: 'id' })
  t.equal(selected.stringify(rows), JSON.stringify(rows), 'unselected')
  t.throws(() => writer.stringify(rows), {
    code: 'FST_VIEWS_LOAD_DUE',
    message: /field "\w+" has a load function/
  })
  t.throws(() => writer.project(rows), { code: 'FST_VIEWS_LOAD_DUE' })
  t.same(events, [])
})

await t.test('one model at several places and in several views is loaded once', async (t) => {
  const calls = []
  const load = (parents) => {
    calls.push(parents.length)
    return parents.map(() => 1)
  }
  const Person = views.model(Type.Object({ id, score: field(id, { load }) }), {
    grant: (person) => (person.id === 1 ? 'owner' : undefined)
  })
  const Team = Type.Object({ head: field(Person, { as: 'admin' }), members: Type.Array(Person) })
  await views.writer(Team, 'public').stringifyAsync({ head: rows[0], members: rows })
  t.same(calls, [3])
})

await t.test('a loaded value is treated like a stored one', async (t) => {
  const write = (schema, value) =>
    views
      .writer(Type.Object({ a: field(schema, { load: () => [value] }) }))
      .stringifyAsync({ a: 'SECRET' })
  t.equal(await write(Type.Optional(id), undefined), '{}')
  t.equal(await write(Type.Integer({ default: 0 }), undefined), '{"a":0}')
  t.equal(await write(id, '7'), '{"a":7}')
  t.equal(await write(id, 2n ** 64n), `{"a":${2n ** 64n}}`)
  t.equal(await write(id, Promise.resolve(7)), '{"a":7}')
  await t.rejects(write(id, undefined), {
    code: 'FST_VIEWS_WRITE_FAILED',
    message: /"a" is required/
  })
  t.same(views.reader(Type.Object({ a: field(id, { load: () => [] }) })).parse({ a: 1 }), {})
})

await t.test('a load that fails is a coded error, with the detail in its cause', async (t) => {
  const loads = {
    failed$: () => Promise.reject(new Error('SECRET')),
    failed: (parents) => parents.reverse(),
    'returned 1 values for 2 objects': () => [1],
    'returned something other than an array': () => new Map()
  }
  for (const [problem, load] of Object.entries(loads)) {
    const writer = views.writer(Type.Array(Type.Object({ a: field(id, { load }) })))
    const error = await writer.stringifyAsync(rows).catch((error) => error)
    t.same([error.code, error.message], ['FST_VIEWS_LOAD_FAILED', 'A field could not be loaded'])
    t.match(error.cause.message, new RegExp(`"a" ${problem}`))
  }
})

await t.test('a model that loads itself is bounded', async (t) => {
  const looping = (count) => {
    const friends = Array(count).fill({})
    return Type.Recursive((Self) =>
      Type.Object({ friends: field(Type.Array(Self), { load: (all) => all.map(() => friends) }) })
    )
  }
  const write = (count, options?) => views.writer(looping(count), [], options).stringifyAsync({})
  await t.rejects(write(1, { maxDepth: 9 }), { code: 'FST_VIEWS_TOO_DEEP' })
  await t.rejects(write(1001), { code: 'FST_VIEWS_LOAD_FAILED' })
})

await t.test('misplaced rules stop start-up', (t) => {
  const load = () => []
  const schemas = [
    Type.Object({ a: field(id, { load, compute: () => 1 }) }),
    Type.Object({ a: field(id, { load, needs: ['a..b'] }) }),
    Type.Object({ a: Type.Union([Type.String(), field(id, { load })]) }),
    field(id, { load })
  ]
  for (const schema of schemas) {
    t.throws(() => views.writer(schema), { code: 'FST_VIEWS_INVALID_RULE' })
  }
  t.end()
})
