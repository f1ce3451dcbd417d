import * as mikro from '@mikro-orm/postgresql'
import { Type } from '@sinclair/typebox'
import mongoose from 'mongoose'
import { DataTypes, Sequelize } from 'sequelize'
import t from 'tap'
import typeorm from 'typeorm'
import { User, user, views, write } from '../../helpers.js'

await t.test('Mongoose documents and Sequelize instances', (t) => {
  const fields = {
    id: Number,
    email: String,
    at: Date,
    friends: [{ id: Number, email: String, _id: false }]
  }
  const Document = mongoose.model('User', new mongoose.Schema(fields, { versionKey: false }))
  // Building an instance needs no connection, and so no driver.
  const sequelize = new Sequelize({ dialect: 'postgres', dialectModule: {} })
  const columns = {
    id: { type: DataTypes.INTEGER, primaryKey: true },
    email: DataTypes.STRING,
    at: DataTypes.DATE,
    friends: DataTypes.JSON
  }
  const Row = sequelize.define('User', columns, { timestamps: false })

  const data = { ...user, at: new Date(0), friends: [{ ...user }] }
  const Model = Type.Object({ ...User.properties, at: Type.Date(), friends: Type.Array(User) })
  const expected = '{"id":1,"at":"1970-01-01T00:00:00.000Z","friends":[{"id":1}]}'
  for (const record of [new Document(data), Row.build(data)]) {
    t.equal(write(Model, 'public', record), expected)
    t.equal(
      write(Type.Union([Type.Object({ other: Type.String() }), Model]), 'public', record),
      expected
    )
    t.notMatch(
      write({ ...Model, additionalProperties: true }, 'public', record),
      /SECRET|_doc|dataValues/
    )
  }
  const document = new Document(data)
  t.equal(
    write(Type.Object({ _id: Type.Union([Type.String(), Type.Integer()]) }), 'public', document),
    `{"_id":"${document._id}"}`
  )
  t.end()
})

const { field } = views
const text = Type.String()
const failure = { code: 'FST_VIEWS_WRITE_FAILED' }
const inUnion = (schema) => Type.Union([Type.Object({ other: text }), schema])

await t.test('a rule gets the populated Mongoose document, with its virtuals', (t) => {
  const childSchema = new mongoose.Schema({ name: String, level: String, hash: String })
  childSchema.virtual('isPrivate').get(function () {
    return this.level === 'private'
  })
  const ChildDocument = mongoose.model('Child', childSchema)
  const link = { type: mongoose.Schema.Types.ObjectId, ref: 'Child' }
  const ParentDocument = mongoose.model(
    'Parent',
    new mongoose.Schema({ child: link, children: [link], byName: { type: Map, of: childSchema } })
  )
  const hidden = () => new ChildDocument({ name: 'SECRET', level: 'private', hash: 'SECRET' })
  const open = () => new ChildDocument({ name: 'Bo', level: 'open', hash: 'SECRET' })
  const parent = new ParentDocument({
    child: hidden(),
    children: [open(), hidden()],
    byName: { a: hidden(), b: open() }
  })

  const children = {
    when: Type.Object({ name: field(text, { when: (child) => !child.isPrivate }) }),
    compute: Type.Object({
      name: Type.Optional(field(text, { compute: (c) => (c.isPrivate ? undefined : c.name) }))
    }),
    grant: views.model(Type.Object({ name: field(text, 'owner') }), {
      grant: (child) => (child.isPrivate ? undefined : 'owner')
    })
  }
  const expected = '{"child":{},"children":[{"name":"Bo"},{}],"byName":{"a":{},"b":{"name":"Bo"}}}'
  for (const [rule, Child] of Object.entries(children)) {
    const Parent = Type.Object({
      child: Type.Union([Child, Type.Null()]),
      children: Type.Array(Child),
      byName: Type.Record(text, Child)
    })
    t.equal(write(Parent, 'public', parent), expected, rule)
    t.equal(write(inUnion(Parent), 'public', parent), expected, `${rule}, in a union`)
  }

  const renaming = new mongoose.Schema({ childId: link, childIds: [link] })
  renaming.set('toJSON', {
    transform: (_, json) => ({ child: json.childId, children: json.childIds })
  })
  const renamed = new (mongoose.model('Renaming', renaming))({
    childId: hidden(),
    childIds: [open(), hidden()]
  })
  t.equal(
    write(
      Type.Object({ child: children.when, children: Type.Array(children.when) }),
      'public',
      renamed
    ),
    '{"child":{},"children":[{"name":"Bo"},{}]}',
    'also under a key that toJSON has changed'
  )

  for (const child of [text, Type.Union([text, Type.Null()]), Type.Integer(), Type.Boolean()]) {
    t.throws(() => write(Type.Object({ child }), 'public', parent), {
      ...failure,
      message: /"child"/
    })
    t.throws(() => write(Type.Object({ child }), 'public', { child: hidden() }), failure)
  }
  const idOrNumber = Type.Object({ child: Type.Union([text, Type.Integer()]) })
  t.throws(() => write(idOrNumber, 'public', { child: hidden() }), { code: 'FST_VIEWS_NO_BRANCH' })
  t.end()
})

await t.test("Mongoose's scalars", (t) => {
  const { ObjectId, Decimal128, UUID } = mongoose.Types
  const uuid = '09190f70-3d30-11e5-8814-0f4df9a59c41'
  const rows = [
    [text, new ObjectId('a'.repeat(24)), `"${'a'.repeat(24)}"`],
    [text, new UUID(uuid), `"${uuid}"`],
    [text, Decimal128.fromString('1.50'), '"1.50"'],
    [Type.Number(), Decimal128.fromString('1.50'), '1.5']
  ]
  for (const [schema, value, expected] of rows) {
    t.equal(write(schema, 'public', value), expected)
    t.equal(write(inUnion(schema), 'public', value), expected, 'in a union')
  }
  t.end()
})

await t.test('a rule gets an included Sequelize instance', (t) => {
  const sequelize = new Sequelize({ dialect: 'postgres', dialectModule: {} })
  const Team = sequelize.define('team', {})
  const Player = sequelize.define('player', { name: DataTypes.STRING })
  Player.prototype.isShown = function () {
    return this.name !== 'SECRET'
  }
  Team.hasMany(Player)
  const team = Team.build({ players: [{ name: 'Bo' }, { name: 'SECRET' }] }, { include: [Player] })
  const Model = Type.Object({
    players: Type.Array(Type.Object({ name: field(text, { when: (player) => player.isShown() }) }))
  })
  t.equal(write(Model, 'public', team), '{"players":[{"name":"Bo"},{}]}')
  t.throws(() => write(Type.Object({ team: text }), 'public', { team }), failure)
  t.end()
})

await t.test("MikroORM's entities, references and collections", (t) => {
  class Book {
    get isDraft() {
      return this.title === 'SECRET'
    }
  }
  class Author {}
  const id = { type: 'number', primary: true }
  const entities = [
    new mikro.EntitySchema({
      class: Author,
      properties: { id, books: { kind: '1:m', entity: () => Book, mappedBy: 'author' } }
    }),
    new mikro.EntitySchema({
      class: Book,
      properties: { id, title: { type: 'string' }, author: { kind: 'm:1', entity: () => Author } }
    })
  ]
  const em = mikro.MikroORM.initSync({ entities, dbName: 'none', connect: false }).em.fork()
  const author = em.create(Author, { id: 1 })
  author.books.add(
    em.create(Book, { id: 1, title: 'Open' }),
    em.create(Book, { id: 2, title: 'SECRET' })
  )
  author.books.populated(true)
  const Books = Type.Array(Type.Object({ title: field(text, { when: (book) => !book.isDraft }) }))
  const expected = '{"books":[{"title":"Open"},{}]}'

  t.equal(write(Books, 'public', author.books.getItems().map(mikro.ref)), '[{"title":"Open"},{}]')
  for (const books of [Books, inUnion(Books)]) {
    t.equal(write(Type.Object({ books }), 'public', author), expected)
    t.equal(write(Type.Object({ books }), 'public', { books: author.books }), expected)
    const unloaded = em.merge(Author, { id: 2 }).books
    t.throws(() => write(Type.Object({ books }), 'public', { books: unloaded }), {
      ...failure,
      message: /"books" is a collection that is not loaded/
    })
  }
  t.end()
})

await t.test("TypeORM's lazy relations", async (t) => {
  class Post {}
  class Writer {}
  const id = { type: Number, primary: true }
  const source = new typeorm.DataSource({
    type: 'sqljs',
    synchronize: true,
    entities: [
      new typeorm.EntitySchema({ name: 'Writer', target: Writer, columns: { id } }),
      new typeorm.EntitySchema({
        name: 'Post',
        target: Post,
        columns: { id },
        relations: { writer: { type: 'many-to-one', target: 'Writer', lazy: true } }
      })
    ]
  })
  await source.initialize()
  t.teardown(() => source.destroy())
  await source.manager.insert(Writer, { id: 7 })
  await source.manager.insert(Post, { id: 1, writer: { id: 7 } })
  const post = await source.manager.findOneBy(Post, { id: 1 })

  const Id = Type.Object({ id: Type.Integer() })
  const withWriter = (writer) => Type.Object({ id: Type.Integer(), writer })
  t.equal(write(withWriter(field(Id, 'admin')), 'public', post), '{"id":1}', 'hidden, so not read')
  t.throws(() => write(withWriter(Id), 'public', post), {
    ...failure,
    message: /"writer" is a promise/
  })
  const awaited = { ...post, writer: await post.writer }
  t.equal(write(withWriter(Id), 'public', awaited), '{"id":1,"writer":{"id":7}}')
})
