import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews, fromRoles } from '../../lib/index.js'
import { printMarkdown } from '../../lib/report/print.js'
import { get, post, returning } from '../helpers.js'
import { Pay, reportOn, start, views } from './helpers.js'

const empty = () => ({})
const text = Type.String()

/** The fields of a route that returns `schema`. */
async function fieldsOf(t, schema, view = true, options?) {
  const report = await reportOn(t, (app) => app.get('/', returning(schema, view), empty), options)
  return report.routes[0].parts[0].fields
}

/** By path, how one view reaches each field that it reaches at all. */
const column = (fields, view) =>
  Object.fromEntries(
    fields.filter(({ access }) => access[view]).map(({ path, access }) => [path, access[view]])
  )
const pathsFor = (fields, view) => Object.keys(column(fields, view))

const User = views.model(
  Type.Object({
    id: views.field(Type.Integer(), { write: false }),
    name: text,
    salary: views.field(Type.Integer(), { read: ['admin', 'owner'], write: 'admin' }),
    link: views.field(text, { compute: () => '/users/1' }),
    password: views.field(text, { read: false, write: true }),
    settings: views.field(Type.Any(), 'admin')
  }),
  { grant: () => undefined, grants: ['owner'] }
)

await t.test('print gives a table for each route, with fields down and views across', async (t) => {
  const { app } = await start(t, (app) => {
    app.put('/users/:id', { schema: { body: User, response: { 200: User } } }, empty)
    app.get('/export', { view: { raw: true } }, () => '')
    app.get('/health', empty)
  })
  t.strictSame(app.views.print().split('\n').slice(0, -2), [
    'GET /export',
    '  ungoverned: it may send raw text, bytes or a reply without a schema',
    '',
    'PUT /users/:id',
    '  response 200  (anonymous)      public           admin            owner            *                note',
    '  id            read             read             read             read             read',
    '  name          read             read             read             read             read',
    '  salary        read?            read?            read             read             read',
    '  link          read (computed)  read (computed)  read (computed)  read (computed)  read (computed)',
    '  settings      -                -                read             -                read             ungoverned',
    '',
    '  body      (anonymous)  public  admin  owner  *      note',
    '  name      write        write   write  write  write',
    '  salary    -            -       write  -      write',
    '  password  write        write   write  write  write',
    '  settings  -            -       write  -      write  ungoverned',
    '',
    'Unhandled routes, to which no view applies',
    '  GET /health',
    ''
  ])
  t.match(app.views.print(), /read\?: on a condition.*\n$/)
})

await t.test('report gives the same as data', async (t) => {
  const Note = Type.Object({ extra: views.field(Type.Any(), { read: 'admin', when: () => true }) })
  t.strictSame(await reportOn(t, (app) => app.get('/', returning(Note), empty)), {
    routes: [
      {
        route: 'GET /',
        views: ['(anonymous)', 'public', 'admin', 'owner', '*'],
        raw: false,
        parts: [
          {
            name: 'response 200',
            direction: 'read',
            fields: [
              {
                path: 'extra',
                access: { admin: 'conditional', '*': 'conditional' },
                computed: [],
                ungoverned: true
              }
            ]
          }
        ]
      }
    ],
    unhandled: [],
    warnings: []
  })
})

await t.test('the report agrees with what is really sent and accepted', async (t) => {
  const whole = { id: 1, name: 'n', salary: 2, link: 'l', password: 'p', settings: {} }
  let accepted
  const { app } = await start(t, (app) => {
    app.post('/', { schema: { body: User, response: { 200: User } } }, (request) => {
      accepted = request.body
      return whole
    })
  })
  const [{ views: columns, parts }] = app.views.report().routes
  for (const view of columns) {
    const reply = await post(app, '/', whole, view === '(anonymous)' ? undefined : view)
    const [read, written] = parts.map(({ fields }) =>
      fields.filter(({ access }) => access[view] === 'always').map(({ path }) => path)
    )
    t.strictSame(Object.keys(reply.json()).sort(), read.sort(), `${view} reads`)
    t.strictSame(Object.keys(accepted).sort(), written.sort(), `${view} writes`)
  }
})

await t.test('paths lead through every shape', async (t) => {
  const Shapes = Type.Object({
    list: Type.Array(Pay),
    maybe: Type.Union([Pay, Type.Null()]),
    byName: Type.Record(text, Pay),
    pair: Type.Tuple([text, Pay]),
    pet: Type.Union([
      Type.Object({ kind: Type.Literal('cat') }),
      views.field(Type.Object({ kind: Type.Literal('dragon') }), 'admin')
    ]),
    tree: Type.Recursive((This) => Type.Object({ ...Pay.properties, children: Type.Array(This) }))
  })
  const fields = await fieldsOf(t, Shapes)
  const onlyForAdmin = pathsFor(fields, 'admin').filter((path) => !column(fields, 'public')[path])
  t.strictSame(onlyForAdmin, [
    'list.netPay',
    'maybe.netPay',
    'byName.*.netPay',
    'pair[1].netPay',
    'pet<dragon>',
    'pet<dragon>.kind',
    'tree.netPay'
  ])
})

await t.test("a route's view and options count", async (t) => {
  const always = { id: 'always', netPay: 'always' }
  const forAnonymous = async (view) => column(await fieldsOf(t, Pay, view), '(anonymous)')
  const forAdmin = async (view) => column(await fieldsOf(t, Pay, view), 'admin')
  t.strictSame(await forAnonymous('admin'), always)
  t.strictSame(await forAnonymous({ add: 'admin' }), always)
  t.strictSame(await forAnonymous({ choose: ['public', 'admin'] }), {
    id: 'always',
    netPay: 'conditional'
  })
  t.strictSame(await forAnonymous({ mixins: [views.mixin(Pay, { netPay: 'public' })] }), always)
  t.strictSame(await forAdmin('public'), { id: 'always' })
  t.strictSame(await forAdmin({ paths: 'netPay' }), { netPay: 'always' })
  t.strictSame(await forAdmin({ paths: () => 'id' }), { id: 'conditional', netPay: 'conditional' })
  t.strictSame(await forAdmin({ naming: 'snake_case' }), { id: 'always', net_pay: 'always' })
  const envelope = { schema: (body) => Type.Object({ body }), wrap: (body) => ({ body }) }
  t.strictSame(Object.keys(await forAdmin({ envelope })), ['body', 'body.id', 'body.netPay'])
})

await t.test('as, except and byView count', async (t) => {
  const fields = await fieldsOf(
    t,
    Type.Object({
      deputy: views.field(Pay, { as: 'public' }),
      advert: views.field(text, { except: 'admin' }),
      card: views.byView({ admin: text, public: views.field(text, { compute: () => '****' }) })
    })
  )
  t.strictSame(pathsFor(fields, 'admin'), ['deputy', 'deputy.id', 'card'])
  t.ok(column(fields, 'public').advert)
  t.strictSame(fields.find(({ path }) => path === 'card').computed, ['(anonymous)', 'public'])
})

await t.test(
  'a grant that lists no views is taken to give those that no role confers',
  async (t) => {
    const Post = views.model(
      Type.Object({ ...Pay.properties, draft: views.field(text, 'owner') }),
      {
        grant: () => 'owner'
      }
    )
    const fields = await fieldsOf(t, Post, true, { resolve: fromRoles({ ADMIN: 'admin' }) })
    t.strictSame(column(fields, 'public'), { id: 'always', draft: 'conditional' })
  }
)

await t.test('what no model governs is flagged', async (t) => {
  const ungoverned = async (schema) =>
    (await fieldsOf(t, schema)).filter((field) => field.ungoverned).map(({ path }) => path)
  const Loose = Type.Object({
    anything: Type.Any(),
    unknowns: Type.Array(Type.Unknown()),
    open: Type.Object({}, { additionalProperties: true }),
    bag: Type.Record(text, Type.Any()),
    labels: Type.Record(text, text)
  })
  t.strictSame(await ungoverned(Loose), ['anything', 'unknowns', 'open.*', 'bag.*'])
  t.strictSame(await ungoverned(Type.Any()), ['(root)'])
  const { routes } = await reportOn(t, (app) => app.get('/', returning(Pay, { raw: true }), empty))
  t.equal(routes[0].raw, true)
})

await t.test(
  'each method, status and media type has its own entry, in a fixed order',
  async (t) => {
    const content = {
      'application/json': { schema: Pay },
      'application/vnd.pay+json': { schema: Pay }
    }
    const { routes } = await reportOn(t, (app) => {
      app.get('/b', { schema: { response: { 200: { content }, '4xx': Pay } } }, empty)
      app.route({
        method: ['PUT', 'PATCH'],
        url: '/a',
        schema: { body: { content } },
        handler: empty
      })
      app.get('/b', { ...returning(Pay), constraints: { version: '2.0.0' } }, empty)
    })
    const bodies = ['body application/json', 'body application/vnd.pay+json']
    t.strictSame(
      routes.map(({ route, parts }) => [route, ...parts.map(({ name }) => name)]),
      [
        ['PATCH /a', ...bodies],
        ['PUT /a', ...bodies],
        [
          'GET /b',
          'response 200 application/json',
          'response 200 application/vnd.pay+json',
          'response 4xx'
        ],
        ['GET /b (2)', 'response 200']
      ]
    )
  }
)

await t.test('an application with nothing to report says so, once it is ready', async (t) => {
  const { app } = await start(t, (app) => {
    t.throws(() => app.views.print(), { code: 'FST_VIEWS_NOT_READY' })
    t.throws(() => app.views.report(), { code: 'FST_VIEWS_NOT_READY' })
    app.get('/health', empty)
  })
  t.equal((await get(app, '/health')).statusCode, 200)
  t.strictSame(app.views.report(), { routes: [], unhandled: ['GET /health'], warnings: [] })
  t.match(app.views.print(), /^No route/)
})

await t.test('awkward names stay text', async (t) => {
  const names = [
    'a|b',
    'two\nlines',
    '\u001b[2J',
    '<img src=x>',
    '[x](y)',
    '`**`',
    'end\\',
    '\u202e',
    '__proto__',
    'constructor'
  ]
  const awkward = defineViews(Object.fromEntries(names.map((name) => [name, []])))
  const properties = Object.fromEntries(
    names.map((name) => [name, { type: 'string', 'x-view': name }])
  )
  const { app } = await start(
    t,
    (app) => app.get('/<b>|', returning({ type: 'object', properties }), empty),
    {
      views: awkward,
      defaultView: undefined
    }
  )
  const report = app.views.report()
  t.strictSame(
    report.routes[0].parts[0].fields.map(({ access }) => Object.keys(access)),
    names.map((name) => [name, '*'])
  )

  const unprintable = /[^\P{Cc}\n]|\p{Bidi_Control}/u
  const rows = app.views
    .print()
    .split('\n')
    .filter((line) => line.startsWith('  '))
  t.notMatch(app.views.print(), unprintable)
  t.strictSame(
    rows.slice(1).map((row) => row.match(/ {2}read\b/g).length),
    names.map(() => 2)
  )

  const markdown = printMarkdown(report)
  const markup = markdown.replaceAll(/\\./g, '')
  t.notMatch(markdown, unprintable)
  t.notMatch(markup, /[<>[\]`*_]/)
  t.strictSame(
    markup.match(/^\|.*/gm).map((row) => row.split('|').length),
    Array(names.length + 2).fill(names.length + 5)
  )
})
