import { Type } from '@sinclair/typebox'
import t from 'tap'
import { makeApp, post, stops } from '../helpers.js'
import { libraries, tenant } from '../scopes/helpers.js'
import { blog, cannotExpand, field, inEachLibrary, posts, serving, views } from './helpers.js'

const typeBox = libraries['TypeBox 0.34']

await inEachLibrary(
  t,
  'a field is loaded once it is named, one call for each level',
  async (t, library) => {
    const { Post, calls } = blog(library)
    const { ask } = await serving(t, library.list(Post), posts)
    t.strictSame(await ask(), [{ id: 1 }, { id: 2 }])
    t.strictSame(calls.splice(0), [])
    t.strictSame((await ask('expand=author'))[0], { id: 1, author: { fullName: 'Ada' } })
    t.strictSame(calls.splice(0), ['author 2'])
    const author = { fullName: 'Bo', company: { name: 'Acme' } }
    t.strictSame((await ask('expand=author.company'))[1], { id: 2, author })
    t.strictSame(calls.splice(0), ['author 2', 'company 2'])
    t.strictSame((await ask('expand=fullText'))[0], { id: 1, fullText: 'One' })
    t.equal((await ask('expand=editor.company', 'admin'))[0].editor.company.taxId, 'SECRET')
    t.strictSame(
      await ask('', 'admin'),
      [{ id: 1 }, { id: 2 }],
      'an earlier request leaves nothing behind'
    )
  }
)

await inEachLibrary(t, 'a hidden path and an unknown one are the same 400', async (t, library) => {
  const { Post, calls } = blog(library)
  const { ask } = await serving(t, Post, posts[0])
  const paths = [
    'editor',
    'nope',
    'editor.company',
    'nope.company',
    'author.email',
    'author.nope',
    'id',
    'author.fullName',
    '*',
    'author.*',
    '*.company',
    '__proto__'
  ]
  for (const path of paths) t.equal(await ask(`expand=author,${path}`), cannotExpand(path))
  t.strictSame(calls, [])
})

await t.test('every spelling, also beside a closed query schema', async (t) => {
  const querystring = Type.Object({}, { additionalProperties: false })
  const { app } = await makeApp(
    t,
    { views },
    { ajv: { customOptions: { removeAdditional: false } } }
  )
  app.get('/', { schema: { querystring, response: { 200: blog(typeBox).Post } } }, () => posts[0])
  const spellings = [
    'expand=author,fullText',
    'expand=author&expand=fullText',
    'expand[]=author&expand[]=fullText',
    'expand%5B%5D=author&expand=fullText,author'
  ]
  for (const query of spellings) {
    t.strictSame(Object.keys((await app.inject(`/?${query}`)).json()), ['id', 'fullText', 'author'])
  }
})

await inEachLibrary(
  t,
  'limits, on a model that contains itself',
  async (t, { recursive, object, integer }) => {
    const load = (nodes) => nodes.map(({ id }) => ({ id: id + 1 }))
    const Chain = recursive((Self) =>
      object({ id: integer(), next: field(Self, { expand: true, load }) })
    )
    let runs = 0
    const { ask } = await serving(t, Chain, () => {
      runs++
      return { id: 0 }
    })
    t.match(
      await ask('expand=next.next.next.next.next'),
      /^400 querystring\/expand nests deeper than 4 levels/
    )
    t.equal(await ask('expand=next&'.repeat(33)), '400 querystring/expand has more than 32 paths')
    t.equal(
      await ask(`expand=next(${'next,'.repeat(32)}next)`),
      '400 querystring/expand has more than 32 paths'
    )
    t.equal(await ask('expand='), '400 querystring/expand names no field')
    t.equal(await ask('expand=-next'), '400 querystring/expand has a path that starts with "-"')
    t.equal(
      await ask(`expand=${'a'.repeat(5000)}`),
      '400 querystring/expand is longer than 4096 bytes'
    )
    t.equal(runs, 0, 'the handler has not run')
    t.strictSame(await ask('expand=next&'.repeat(32)), { id: 0, next: { id: 1 } })
    t.strictSame((await ask('expand=next.next.next.next')).next.next.next.next, { id: 4 })
  }
)

await inEachLibrary(t, '?fields= and paths narrow what is left', async (t, library) => {
  const { Post, calls } = blog(library)
  const { ask } = await serving(t, Post, posts[0])
  t.strictSame(await ask('expand=author.company&fields=author.company.name'), {
    author: { company: { name: 'Acme' } }
  })
  calls.length = 0
  t.strictSame(await ask('expand=author&fields=id'), { id: 1 })
  t.strictSame(await ask('fields=id,author.fullName,fullText'), { id: 1 })
  t.strictSame(await ask('fields=*'), { id: 1 })
  t.strictSame(calls, [])
  for (const paths of ['id,fullText', () => 'id,fullText']) {
    const narrowed = await serving(t, Post, posts[0], { view: { paths } })
    t.strictSame(await narrowed.ask(), { id: 1 })
    t.equal(await narrowed.ask('expand=author'), cannotExpand('author'))
  }
})

await inEachLibrary(t, 'paths are wire names, from inside the envelope', async (t, library) => {
  const envelope = { schema: (data) => Type.Object({ data }), wrap: (data) => ({ data }) }
  const Page = library.object({ pageItems: library.list(blog(library).Post) })
  const { ask } = await serving(
    t,
    Page,
    { pageItems: [posts[0]] },
    { naming: 'snake_case', envelope }
  )
  t.strictSame(await ask('expand=page_items.full_text'), {
    data: { page_items: [{ id: 1, full_text: 'One' }] }
  })
  t.equal(await ask('expand=page_items.fullText'), cannotExpand('page_items.fullText'))
})

await inEachLibrary(
  t,
  'a path passes through a record, a nullable and a union',
  async (t, library) => {
    const { object, record, nullable, union, literal, text } = library
    const Note = object({ kind: literal('note'), body: field(text(), { expand: true }) })
    const Link = object({ kind: literal('link'), body: text() })
    const Feed = object({ byId: record(Note), top: nullable(union([Note, Link])) })
    const [note, link] = ['note', 'link'].map((kind) => ({ kind, body: 'x' }))
    const short = { kind: 'note' }
    const { ask } = await serving(t, library.list(Feed), [
      { byId: { a: note, b: note }, top: short },
      { byId: {}, top: link }
    ])
    t.strictSame(await ask('expand=byId.a.body'), [
      { byId: { a: note, b: short }, top: short },
      { byId: {}, top: link }
    ])
    t.strictSame((await ask('expand=byId.*.body'))[0].byId, { a: note, b: note })
  }
)

await inEachLibrary(
  t,
  'a scoped grant decides for each record',
  async (t, { object, text, list }) => {
    const loaded = []
    const load = (invoices) =>
      invoices.map(({ company }) => loaded.push(company) && { name: 'Ada', iban: 'DE1' })
    const Payer = object({ name: text(), iban: field(text(), 'admin') })
    const Invoice = views.model(
      object({
        company: text(),
        payer: field(Payer, { read: 'member', expand: true, load }),
        log: field(text(), { read: 'operator', expand: true })
      }),
      tenant
    )
    const { ask } = await serving(
      t,
      list(Invoice),
      ['a', 'b', 'c'].map((company) => ({ company }))
    )
    t.strictSame(await ask('expand=payer', 'admin'), [
      { company: 'a', payer: { name: 'Ada', iban: 'DE1' } },
      { company: 'b', payer: { name: 'Ada' } },
      { company: 'c' }
    ])
    t.strictSame(loaded, ['a', 'b'])
    t.equal(await ask('expand=log', 'admin'), cannotExpand('log'))
  }
)

await inEachLibrary(t, 'a route and a writer can always expand', async (t, library) => {
  const { Post } = blog(library)
  const author = { fullName: 'Ada' }
  const { ask } = await serving(t, Post, posts[0], { view: { expand: 'author,editor' } })
  t.strictSame(await ask(), { id: 1, author })
  t.strictSame(await ask('expand=author'), { id: 1, author })
  t.strictSame(await ask('expand=author.company'), {
    id: 1,
    author: { ...author, company: { name: 'Acme' } }
  })
  t.strictSame(await ask('fields=id'), { id: 1 })

  t.strictSame(views.writer(Post, 'admin').project(posts[0]), { id: 1 })
  t.strictSame(views.writer(Post).sourcePaths, ['id'])
  const writer = views.writer(Post, 'public', { expand: ['author', 'editor'] })
  t.strictSame(await writer.projectAsync(posts[0]), { id: 1, author })
  t.strictSame(writer.sourcePaths, ['id', 'authorId'])
  t.throws(() => views.writer(Post, 'public', { expand: 'id' }), {
    code: 'FST_VIEWS_INVALID_PATHS'
  })

  const { app } = await makeApp(t, { views })
  app.get('/', async (request) =>
    (await request.viewer()).writer(Post, { expand: 'author' }).projectAsync(posts[0])
  )
  t.strictSame((await app.inject('/')).json(), { id: 1, author })
})

await inEachLibrary(t, 'sourcePaths has a field only once it is named', async (t, library) => {
  const { recursive, object, text, optional, record } = library
  const { Post, Author } = blog(library)
  const Person = recursive((Self) =>
    object({ name: text(), boss: optional(field(Self, { expand: true })) })
  )
  const pathsFor = async (schema, model, query) => {
    let paths
    const { ask } = await serving(t, library.list(schema), async (request) => {
      paths = (await request.viewer()).sourcePaths(model)
      return []
    })
    await ask(query)
    return paths
  }
  t.strictSame(await pathsFor(Post, Post, ''), ['id'])
  t.strictSame(await pathsFor(Post, Post, 'expand=fullText,author'), ['id', 'fullText', 'authorId'])
  t.strictSame(await pathsFor(Post, Author, 'expand=author'), ['fullName'])
  t.strictSame(await pathsFor(Post, Author, 'expand=author.company'), ['fullName', 'companyId'])
  t.strictSame(await pathsFor(Person, Person, ''), ['name'])
  t.strictSame(await pathsFor(Person, Person, 'expand=boss'), ['name', 'boss.name'])
  t.strictSame(await pathsFor(record(Post), Post, ''), ['id'])
  t.ok((await pathsFor(record(Post), Post, 'expand=*.author')).includes('authorId'))
})

await t.test('a stream loads what is named', async (t) => {
  const { Post, calls } = blog(typeBox)
  const { ask } = await serving(t, Type.Array(Post), async function* () {
    yield* posts
  })
  t.strictSame(
    (await ask('expand=author')).map(({ author }) => author.fullName),
    ['Ada', 'Bo']
  )
  t.strictSame(calls, ['author 2'])
  t.equal(await ask('expand=editor'), cannotExpand('editor'))
})

await t.test('any other route leaves the parameter to the application', async (t) => {
  const Echo = Type.Object({ expand: Type.String(), pay: field(Type.Integer(), 'admin') })
  const { ask } = await serving(t, Echo, (request) => request.query)
  t.strictSame(await ask('expand=-a.b.c.d.e'), { expand: '-a.b.c.d.e' })
})

await t.test('a POST with a bad path changes nothing', async (t) => {
  const { app } = await makeApp(t, { views })
  const response = { 201: blog(typeBox).Post, 202: Type.Object({ job: Type.Integer() }) }
  let created = 0
  const preHandler = async (request) => {
    request.headers['x-view'] = request.headers['x-late']
  }
  app.post('/', { schema: { response }, preHandler }, (request, reply) =>
    request.body.later ? reply.code(202).send({ job: 1 }) : reply.code(201).send(posts[created++])
  )
  for (const path of ['editor', 'nope']) {
    const reply = await post(app, `/?expand=${path}`, {})
    t.equal(`${reply.statusCode} ${reply.json().message}`, cannotExpand(path))
  }
  t.equal(created, 0)
  t.equal(
    (await post(app, '/?expand=editor', {}, undefined, { 'x-late': 'admin' })).json().editor
      .fullName,
    'Ada'
  )
  t.strictSame((await post(app, '/?expand=author', { later: true })).json(), { job: 1 })
})

await t.test('the view of a GET may be chosen by its handler', async (t) => {
  const { ask } = await serving(t, blog(typeBox).Post, (_request, reply) =>
    reply.useView('admin').send(posts[0])
  )
  t.equal((await ask('expand=editor')).editor.fullName, 'Ada')
})

await t.test('a mixin sets or lifts the rule', async (t) => {
  const Plain = Type.Object({ id: Type.Integer(), fullText: Type.String() })
  const lazy = await serving(t, Plain, posts[0], {
    mixins: [views.mixin(Plain, { fullText: { expand: true } })]
  })
  t.strictSame(
    [await lazy.ask(), await lazy.ask('expand=fullText')],
    [{ id: 1 }, { id: 1, fullText: 'One' }]
  )
  const { Post } = blog(typeBox)
  const eager = await serving(t, Post, posts[0], {
    mixins: [views.mixin(Post, { fullText: { expand: false } })]
  })
  t.strictSame(await eager.ask(), { id: 1, fullText: 'One' })
})

await t.test('mistakes stop start-up', async (t) => {
  const route = (schema, view?) => (app) =>
    app.get('/', { schema: { response: { 200: schema } }, view }, () => ({}))
  const { Post } = blog(typeBox)
  const lazy = field(Type.Object({}), { expand: true })
  const cases = [
    ['FST_VIEWS_INVALID_PATHS', /GET \/: .*"expand" names "autor"/, Post, { expand: 'autor' }],
    ['FST_VIEWS_INVALID_OPTION', /"expand" must be/, Post, { expand: true }],
    ['FST_VIEWS_INVALID_RULE', /"expand" is only allowed on a field/, lazy],
    ['FST_VIEWS_INVALID_RULE', /"expand" belongs on a field/, Type.Union([lazy, Type.String()])],
    [
      'FST_VIEWS_INVALID_RULE',
      /"expand" must be true or false/,
      Type.Object({ a: field(Type.String(), { expand: 'yes' }) })
    ]
  ]
  for (const [code, message, schema, view] of cases) {
    await stops(t, code, message, route(schema, view), { views })
  }
})

await t.test('a POST that has run is never refused for its expand', async (t) => {
  const { app } = await makeApp(t, { views })
  const schema = { response: { 200: blog(typeBox).Post } }
  app.post('/', { schema, view: { paths: () => 'id' } }, () => posts[0])
  t.strictSame((await post(app, '/?expand=author', {})).json(), { id: 1 })
})

await inEachLibrary(
  t,
  'a branch of a union does not depend on a field that was not fetched',
  async (t, library) => {
    const { object, text, union } = library
    const lazy = field(text(), { expand: true })
    const apart = await serving(
      t,
      union([object({ name: text(), bio: lazy }), object({ url: text() })]),
      { name: 'a' }
    )
    t.strictSame(await apart.ask(), { name: 'a' })
    const Staff = object({ name: text(), bio: lazy, phone: field(text(), 'admin') })
    const overlapping = await serving(t, union([Staff, object({ name: text(), phone: text() })]), {
      name: 'a',
      phone: 'SECRET'
    })
    t.strictSame(await overlapping.ask(), { name: 'a' })
  }
)
