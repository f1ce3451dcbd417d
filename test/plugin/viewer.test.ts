import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../lib/index.js'
import { get, makeApp, refused, returning, User, user, views } from '../helpers.js'

const { field } = views
const text = Type.String()

/** The viewer that a handler gets on a route with these options. */
async function viewerFor(t, view, options = {}, { url = '/', plugin = {}, before } = {}) {
  const { app } = await makeApp(t, plugin)
  let viewer
  app.get('/', options, async (request, reply) => {
    before?.(reply)
    viewer = await request.viewer()
    return reply.code(204).send()
  })
  t.equal((await get(app, url, view)).statusCode, 204)
  return viewer
}

await t.test('canRead holds where the stored value is sent for every object', async (t) => {
  const Post = views.model(
    Type.Object({
      title: field(text, { name: 'headline' }),
      'a.b': text,
      author: User,
      readers: Type.Array(Type.Union([User, Type.Null()])),
      manager: field(User, { as: 'public' }),
      draft: field(text, { when: () => true }),
      notes: field(text, 'owner'),
      link: field(text, { compute: () => '' }),
      likes: field(text, { load: (posts) => posts.map(() => '') }),
      card: views.byView({ admin: text, public: field(text, { compute: () => '****' }) }),
      holder: views.byView({ admin: User, public: Type.Object({ id: Type.Integer() }) }),
      pet: Type.Union([Type.Object({ name: text, barks: text }), Type.Object({ name: text })]),
      level: Type.Union([Type.Literal('low'), field(Type.Literal('secret'), 'admin')]),
      settings: Type.Record(text, text),
      extra: Type.Any(),
      hash: Type.String({ writeOnly: true })
    }),
    { grant: () => 'owner', grants: ['owner'] }
  )
  const forAll =
    'title a\\.b author.id readers.id manager.id holder.id pet pet.name settings.theme extra.a.b'
  const forAdmins = 'author author.email readers readers.email card holder level'
  const forNobody = [
    ...'headline manager manager.email draft notes link likes pet.barks hash nope title.length'.split(
      ' '
    ),
    ...['', '.', 'author.', 'constructor', '__proto__', 'settings.__proto__', 'extra.toString'],
    ...[`extra${'.a'.repeat(300)}`, undefined, ['title'], { toString: () => 'title' }]
  ]
  for (const view of ['public', 'admin']) {
    const viewer = await viewerFor(t, view)
    const readable = (paths) => paths.filter((path) => viewer.canRead(Post, path))
    t.same(readable(forAll.split(' ')), forAll.split(' '))
    t.same(readable(forAdmins.split(' ')), view === 'admin' ? forAdmins.split(' ') : [])
    t.same(readable(forNobody), [])
  }
})

await t.test('the viewer follows use, add, choose, write and useView', async (t) => {
  const Model = Type.Object({ role: field(text, { read: 'member', write: 'admin' }) })
  const answers = (viewer) => [
    viewer.views,
    viewer.canRead(Model, 'role'),
    viewer.canWrite(Model, 'role')
  ]
  const withBody = (view) => returning(Model, view)
  const rows = [
    [undefined, {}, {}, [['public'], false, false]],
    ['admin', { config: { view: false } }, {}, [['admin'], true, true]],
    ['admin', withBody('public'), {}, [['public'], false, true]],
    ['public', withBody({ add: 'member' }), {}, [['member'], true, false]],
    ['public', withBody({ write: 'admin' }), {}, [['public'], false, true]],
    [
      'public',
      withBody({ choose: ['summary', 'full'] }),
      { url: '/?view=full' },
      [['full', 'public'], false, false]
    ],
    ['public', withBody(), { before: (reply) => reply.useView('admin') }, [['admin'], true, false]],
    ['public', { config: { view: { use: 'member', raw: true } } }, {}, [['member'], true, false]]
  ]
  for (const [view, options, more, expected] of rows) {
    t.same(answers(await viewerFor(t, view, options, more)), expected)
  }
})

await t.test('it answers for the views of that moment', async (t) => {
  const { app } = await makeApp(t, { resolve: async (request) => request.role })
  app.get('/', returning(User), async (request, reply) => {
    const early = await Promise.all([request.viewer(), request.viewer()])
    request.role = 'admin'
    const all = [...early, await request.viewer()]
    reply.header('x-views', all.map((viewer) => viewer.views).join())
    return user
  })
  const reply = await get(app, '/')
  t.same([reply.headers['x-views'], reply.json()], ['public,public,admin', user])
})

await t.test(
  "writers and readers have the route's options, and the request as context",
  async (t) => {
    const Model = Type.Object({
      firstName: text,
      url: field(text, { compute: (_row, request) => request.url }),
      boss: Type.Ref('User')
    })
    const mixins = [views.mixin(Model, { firstName: { write: 'admin' } })]
    const { app } = await makeApp(t, { naming: 'snake_case', mixins })
    app.addSchema({ ...User, $id: 'User' })
    app.get('/csv', async (request) => {
      const viewer = await request.viewer()
      const row = { firstName: 'Ada', boss: user }
      const parsed = viewer.reader(Model).parse({ first_name: 'Eve', boss: user })
      return [
        viewer.writer(Model).stringify(row),
        viewer.writer(Model).project(row, { url: 'own' }).url,
        JSON.stringify(parsed)
      ].join(' ')
    })
    const reply = await get(app, '/csv')
    t.equal(reply.body, '{"first_name":"Ada","url":"/csv","boss":{"id":1}} own {"boss":{"id":1}}')
    t.equal(
      reply.headers.vary,
      'Authorization, Cookie',
      'an unhandled route now depends on its caller'
    )
  }
)

await t.test('the nearest registration answers, also in a not-found handler', async (t) => {
  const { app } = await makeApp(t)
  const answer = async (request) => (await request.viewer()).views.join()
  app.setNotFoundHandler(answer)
  await app.register(async (scope) => {
    await scope.register(fastifyViews, { views, defaultView: 'member' })
    scope.get('/inner', answer)
  })
  t.equal((await get(app, '/nowhere', 'admin')).body, 'admin')
  t.equal((await get(app, '/inner', 'admin')).body, 'member')
})

await t.test('an application keeps a viewer of its own', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(fastifyViews, { views })
  app.decorateRequest('viewer', 'mine')
  app.get('/', (request) => request.viewer)
  t.equal((await get(app, '/')).body, 'mine')
})

const Profile = Type.Object({
  name: text,
  email: field(text, 'admin'),
  following: field(Type.Boolean(), { needs: ['id'], load: (rows) => rows.map(() => true) })
})
const Article = Type.Object({
  title: field(text, { name: 'headline' }),
  body: field(text, 'detail'),
  author: Profile,
  byline: field(text, { needs: ['author.nick'], compute: () => '' })
})
const Page = Type.Object({ total: Type.Integer(), items: Type.Array(Article) })

await t.test('sourcePaths lists what this reply will read of a model', async (t) => {
  const pathsOf = async (view, url, options = {}, more = {}) => {
    const viewer = await viewerFor(t, view, returning(Page, { fields: true, ...options }), {
      url,
      ...more
    })
    return [Article, Profile].map((model) => viewer.sourcePaths(model).sort().join())
  }
  t.same(await pathsOf('public', '/'), ['author.id,author.name,author.nick,title', 'id,name,nick'])
  t.same(await pathsOf('admin', '/?fields=items(headline,author.email)'), [
    'author.email,title',
    'email'
  ])
  t.same(await pathsOf('public', '/?fields=items.author.following'), ['author.id', 'id'])
  t.same(await pathsOf('public', '/?fields=total'), ['', ''])
  t.same(await pathsOf('public', '/', { add: 'detail', paths: 'items.body' }), ['body', ''])
  t.same(await pathsOf('public', '/', { paths: () => 'items.byline' }), ['author.nick', 'nick'])
  const before = (reply) => reply.useView({ paths: 'items.headline' })
  t.same(await pathsOf('public', '/', {}, { before }), ['title', ''])
  const envelope = { schema: (data) => Type.Object({ data }), wrap: (data) => ({ data }) }
  t.same(await pathsOf('public', '/?fields=items.headline', { envelope }), ['title', ''])
})

await t.test('sourcePaths has hidden tags, and models inside loaded fields', async (t) => {
  const pet = (kind) => Type.Object({ kind: field(Type.Literal(kind), 'admin'), [kind]: text })
  const [Dog, Cat] = [pet('dog'), pet('cat')]
  const Owner = Type.Object({
    pet: field(Type.Union([Dog, Cat]), { needs: ['petId'], load: () => [] })
  })
  const viewer = await viewerFor(t, 'public', returning(Type.Array(Owner)))
  t.same(viewer.sourcePaths(Owner), ['petId'])
  t.same(viewer.sourcePaths(Type.Array(Owner)), ['petId'])
  t.same(viewer.sourcePaths(Dog), ['kind', 'dog'])
})

await t.test('sourcePaths refuses to guess', async (t) => {
  const Model = views.model(
    Type.Object({
      id: text,
      label: field(text, { compute: () => '' }),
      secret: field(text, { read: 'admin', when: () => true })
    }),
    { grant: () => undefined, grants: [] }
  )
  const pathsOf = async (url, options) =>
    (await viewerFor(t, 'public', returning(Model, { fields: true, ...options }), { url }))
      .sourcePaths
  const code = 'FST_VIEWS_MISSING_NEEDS'
  await t.rejects(async () => (await pathsOf('/'))(Model), {
    code,
    message: /by the "grant" of the model and the "compute" of "label"\./
  })
  await t.rejects(async () => (await pathsOf('/?fields=id'))(Model), {
    code,
    message: /model\. List/
  })
  await t.rejects(async () => (await pathsOf('/'))(User), { code: 'FST_VIEWS_INVALID_OPTION' })

  const { app } = await makeApp(t, { fields: true })
  app.get('/', returning(User), async (request) => (await request.viewer()).sourcePaths(User))
  refused(t, await get(app, '/?fields=email'), 400, 'FST_VIEWS_INVALID_QUERY')
})

await t.test("sourcePaths counts a parent's function that can reach the model", async (t) => {
  const following = field(Type.Boolean(), { compute: () => true })
  const Post = Type.Object({ author: User, following })
  const { sourcePaths } = await viewerFor(t, 'public', returning(Post))
  t.throws(() => sourcePaths(User), { code: 'FST_VIEWS_MISSING_NEEDS', message: /"following"/ })

  const Loading = Type.Object({ author: field(User, { load: () => [] }), following })
  t.same((await viewerFor(t, 'public', returning(Loading))).sourcePaths(User), ['id'])
})

await t.test('needs can come from a mixin or a model, and counts for a writer too', async (t) => {
  const Model = views.model(Type.Object({ label: field(text, { compute: () => '' }) }), {
    grant: () => undefined,
    needs: ['ownerId']
  })
  const mixins = [views.mixin(Model, { label: { needs: ['first', 'last'] } })]
  const viewer = await viewerFor(t, 'public', returning(Model, { mixins }))
  t.same(viewer.sourcePaths(Model), ['ownerId', 'first', 'last'])
  t.same(views.writer(Model).sourcePaths, ['ownerId'])
})

await t.test('canRead is false where only some objects send the path', async (t) => {
  const Named = Type.Object({ name: text })
  const Pet = Type.Object({ name: text, barks: text })
  const sometimes = (schema) => field(schema, { when: () => true })
  const Post = Type.Object({
    always: Type.Union([Pet, Named]),
    conditional: Type.Union([sometimes(Pet), Named]),
    hidden: Type.Union([field(Pet, 'admin'), Named]),
    text: Type.Union([text, Named]),
    patterns: { type: 'object', patternProperties: { '^n': text, e$: sometimes(text) } },
    // Of all that the grant may give, only `member` on its own hides the name.
    granted: views.model(Type.Object({ name: field(text, { except: 'member' }) }), {
      grant: () => 'member',
      grants: ['member', 'admin']
    })
  })
  const viewer = await viewerFor(t, 'public')
  const keys = Object.keys(Post.properties)
  t.strictSame(
    keys.filter((key) => viewer.canRead(Post, `${key}.name`)),
    ['always']
  )
  t.equal(viewer.canRead(Post, 'granted'), false)
  const Pets = { type: 'object', patternProperties: { '^r': Pet, x$: sometimes(Pet) } }
  t.same([viewer.canRead(Pets, 'rob.name'), viewer.canRead(Pets, 'rex.name')], [true, false])
})

await t.test('no path leads through null, or through an empty key', async (t) => {
  const viewer = await viewerFor(t, 'public', returning(User))
  const Model = Type.Object({ gone: Type.Null(), extra: Type.Any() })
  const paths = ['extra.a', 'extra..a', 'gone.a']
  t.strictSame(
    paths.filter((path) => viewer.canRead(Model, path)),
    ['extra.a']
  )
})

// The recipe for a cache of texts relies on this.
await t.test('a writer that is given null as its context does not use the request', async (t) => {
  const Model = Type.Object({
    hasRequest: views.field(Type.Boolean(), { compute: (_row, context) => context !== null })
  })
  const { app } = await makeApp(t)
  app.get('/', async (request) => {
    const writer = (await request.viewer()).writer(Model)
    return [writer.stringify({}), writer.stringify({}, null), await writer.stringifyAsync({}, null)]
  })
  const [given, withheld] = ['{"hasRequest":true}', '{"hasRequest":false}']
  t.strictSame((await get(app, '/')).json(), [given, withheld, withheld])
})
