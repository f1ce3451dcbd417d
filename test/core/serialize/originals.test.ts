import { Type } from '@sinclair/typebox'
import mongoose from 'mongoose'
import t from 'tap'
import { views, write } from '../../helpers.js'

const text = Type.String()
const email = (rules) => Type.Object({ email: Type.Optional(views.field(text, rules)) })
const models = {
  when: email({ when: (row) => !row.isPrivate }),
  compute: email({ compute: (row) => (row.isPrivate ? undefined : row.email) }),
  grant: views.model(email('owner'), { grant: (row) => !row.isPrivate && 'owner' })
}
const refusal = {
  code: 'FST_VIEWS_WRITE_FAILED',
  message: /original object is unknown.*Return that object itself/
}

class Entity {
  constructor(fields) {
    Object.assign(this, fields)
  }
}
const holding = (relations, toJSON) => Object.assign(new Entity(relations), { toJSON })
const copy = ({ isPrivate, ...fields }) => fields
const changed = (row) => ({ ...copy(row), email: row.email.toUpperCase() })

for (const [rule, Row] of Object.entries(models)) {
  await t.test(`${rule} gets the right object under a key, or none`, (t) => {
    const send = (relations, toJSON, key = 'author') =>
      write(Type.Object({ [key]: Row }), 'public', holding(relations, toJSON))
    for (const make of [(fields) => new Entity(fields), (fields) => fields]) {
      const category = make({ id: 1, isPrivate: false })
      const user = make({ id: 1, email: 'secret', isPrivate: true })
      const noId = make({ email: 'secret', isPrivate: true })
      const twin = make({ id: 1, email: 'secret', isPrivate: false })
      const hidden = '{"author":{}}'
      t.equal(
        send({ category, user }, () => ({ author: copy(user) })),
        hidden
      )
      t.equal(
        send({ author: category, user }, () => ({ author: copy(user) })),
        hidden
      )
      t.equal(
        send({ category, author: user }, () => ({ author: changed(user) })),
        hidden
      )
      t.equal(
        send({ author: noId }, () => ({ author: copy(noId) })),
        hidden
      )
      t.equal(
        send({ category, user: noId }, () => ({ author: noId })),
        hidden
      )
      t.equal(
        send({ props: { author: noId } }, () => ({ author: noId })),
        hidden
      )

      t.throws(() => send({ category, user }, () => ({ author: changed(user) })), refusal)
      t.throws(() => send({ author: category, user }, () => ({ author: changed(user) })), refusal)
      t.throws(() => send({ twin, user }, () => ({ author: copy(user) })), refusal)
      t.throws(() => send({ user: noId }, () => ({ author: copy(noId) })), refusal)
      t.throws(() => send({ author: noId }, () => ({ author: changed(noId) })), refusal)
    }
    t.equal(
      send({ email: 'a', category: new Entity({ id: 1 }) }, () => ({ author: { email: 'a' } })),
      '{"author":{"email":"a"}}',
      'an object that toJSON makes up is its own original'
    )
    t.end()
  })

  await t.test(`${rule} gets the right item of a list, or none`, (t) => {
    const send = (rows, change, key = 'rows') =>
      write(
        Type.Object({ [key]: Type.Array(Row) }),
        'public',
        holding({ rows }, () => ({ [key]: change(rows) }))
      )
    const plain = [
      { email: 'secret', isPrivate: true },
      { email: 'open', isPrivate: false }
    ]
    const withoutIds = plain.map((row) => new Entity(row))
    const withIds = plain.map((row, id) => new Entity({ ...row, id }))
    const changedAndSorted = (rows) => rows.map(changed).reverse()

    t.equal(
      send(withoutIds, (rows) => rows.map(copy)),
      '{"rows":[{},{"email":"open"}]}'
    )
    t.equal(
      send(plain, (rows) => rows.toReversed()),
      '{"rows":[{"email":"open"},{}]}'
    )
    t.equal(
      send(plain, (rows) => rows.toReversed(), 'all'),
      '{"all":[{"email":"open"},{}]}'
    )
    t.match(send(withIds, changedAndSorted), /^{"rows":\[{"email":"open"},{}\]}$/i)

    t.equal(
      send(withoutIds, (rows) => rows.map(copy).reverse()),
      '{"rows":[{"email":"open"},{}]}',
      'an unchanged row is known by a value that no other has'
    )

    t.equal(
      send(plain, (rows) => rows.map((row, at) => ({ ...row, at })).reverse()),
      '{"rows":[{"email":"open"},{}]}'
    )

    const twins = plain.map(({ isPrivate }) => new Entity({ email: 'same', isPrivate }))
    t.throws(() => send(twins, (rows) => rows.slice(1).map(copy)), refusal)
    const ranked = withoutIds.map((row, rank) => new Entity({ ...row, rank }))
    const reranked = (rows) => rows.toReversed().map((row, rank) => ({ ...copy(row), rank }))
    t.throws(() => send(ranked, reranked), refusal)
    const joins = [new Entity({ id: 0, isPrivate: false, user: withIds[0] })]
    t.throws(() => send(joins, (rows) => rows.map(({ user }) => copy(user))), refusal)
    t.throws(() => send(withoutIds, changedAndSorted), refusal)
    t.throws(() => send(withoutIds, changedAndSorted, 'all'), refusal)
    t.throws(
      () =>
        send(
          plain.map((row) => new Entity({ ...row, id: 1 })),
          changedAndSorted
        ),
      refusal
    )
    t.end()
  })
}

await t.test('only a rule needs an original', async (t) => {
  const row = new Entity({ email: 'secret', isPrivate: true })
  const post = holding({ author: new Entity({ name: 'a' }) }, () => ({
    author: { name: 'A', row }
  }))
  const Post = (more) =>
    Type.Object({ author: Type.Object({ name: text, row: models.when, ...more }) })
  t.equal(write(Post(), 'public', post), '{"author":{"name":"A","row":{}}}')
  const likes = views.field(Type.Integer(), { load: (rows) => rows.map(() => 1) })
  await t.rejects(views.writer(Post({ likes })).stringifyAsync(post), {
    ...refusal,
    message: /"author" is a copy/
  })
})

await t.test('a part of a Mongoose document has no id, and may be changed', async (t) => {
  const person = { email: String, isPrivate: Boolean }
  const born = { type: Date, transform: (date) => date.getUTCFullYear() }
  const transform = (_document, json) => {
    json.team.people = json.team.people.filter(({ email }) => email !== 'gone').map(copy)
    delete json.profile.isPrivate
  }
  const Document = mongoose.model(
    'WithParts',
    new mongoose.Schema(
      {
        profile: { ...person, born },
        team: { people: [new mongoose.Schema(person, { _id: false })] }
      },
      { toJSON: { transform } }
    )
  )
  const people = [{ email: 'gone' }, { email: 'secret', isPrivate: true }, { email: 'open' }]
  const document = new Document({ profile: { ...people[1], born: new Date(0) }, team: { people } })
  const Model = Type.Object({
    profile: models.when,
    team: Type.Object({ people: Type.Array(models.when) })
  })
  t.equal(
    write(Model, 'public', document),
    '{"profile":{},"team":{"people":[{},{"email":"open"}]}}'
  )
})

await t.test('a changed object without an id may not have another source', async (t) => {
  const [open, secret] = [false, true].map(
    (isPrivate) => new Entity({ role: 'user', email: isPrivate ? 'secret' : 'open', isPrivate })
  )
  const Post = Type.Object({ author: models.when })
  const toJSON = () => ({ author: changed(secret) })
  for (const author of [open, new Entity({ ...open, deputy: secret })]) {
    const others = author === open ? { editor: secret } : {}
    t.throws(() => write(Post, 'public', holding({ author, ...others }, toJSON)), refusal)
  }
})

await t.test("a record's rows are read a few times, and not once for each key", async (t) => {
  let reads = 0
  const rows = {}
  for (let id = 0; id < 1000; id++) {
    const get = (row, key) => {
      reads++
      return row[key]
    }
    rows[`k${id}`] = new Proxy({ id, email: 'secret', isPrivate: true }, { get })
  }
  const json = Object.fromEntries(
    Object.entries(rows).map(([key, row]) => [key, { ...changed(row), key }])
  )
  const Model = Type.Object({ rows: Type.Record(text, models.when) })
  t.notMatch(
    write(
      Model,
      'public',
      holding({ rows }, () => ({ rows: json }))
    ),
    /secret/i
  )
  t.ok(reads < 1000 * 200, `${reads} reads`)
})

await t.test('an inner toJSON may need an argument', async (t) => {
  const author = holding({ id: 1, isPrivate: true }, ({ email }) => ({ id: 1, email }))
  const post = holding({ author }, () => ({ author: author.toJSON({ email: 'secret' }) }))
  t.equal(write(Type.Object({ author: models.when }), 'public', post), '{"author":{}}')
})
