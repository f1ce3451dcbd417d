import { Type } from '@sinclair/typebox'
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
  message: /not certain.*Have toJSON return that object itself/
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

    t.throws(() => send(withoutIds, changedAndSorted), refusal)
    t.throws(() => send(withoutIds, (rows) => rows.map(copy).reverse()), refusal)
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
    message: /"author" was copied/
  })
})
