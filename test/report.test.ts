import { spawnSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { runCommand } from '../lib/cli/command.js'
import { defineViews, fromRoles } from '../lib/index.js'
import { describeChanges, formatLock, lockOf, parseLock } from '../lib/report/lock.js'
import { printMarkdown } from '../lib/report/print.js'
import { get, makeApp, post, returning } from './helpers.js'

const views = defineViews({ public: [], admin: ['public'], owner: [] })
const empty = () => ({})
const text = Type.String()

async function start(t, declare, options = {}) {
  const { app } = await makeApp(t, { views, ...options })
  await declare(app)
  await app.ready()
  return { app }
}

async function reportOn(t, declare, options?) {
  return (await start(t, declare, options)).app.views.report()
}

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
    ]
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

const Pay = Type.Object({ id: Type.Integer(), netPay: views.field(Type.Integer(), 'admin') })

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
  t.strictSame(app.views.report(), { routes: [] })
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

  const reopened = parseLock(formatLock(lockOf(report)), 'views.lock.json')
  t.strictSame(describeChanges(reopened, lockOf(report)), [])
  const changes = describeChanges(new Map(), reopened)
  t.equal(changes.join('\n').split('\n').length, 1 + 2 * names.length)
  t.notMatch(changes.join('\n'), unprintable)
})

await t.test('each kind of change has its own line', async (t) => {
  const lockOn = async (schema, view?) => {
    const declare = (app) => app.put('/users/:id', { schema, view }, empty)
    return lockOf(await reportOn(t, declare))
  }
  const model = (rules, schema = Type.Integer()) =>
    Type.Object({ salary: views.field(schema, rules) })
  const reply = (rules, schema?) => lockOn({ response: { 200: model(rules, schema) } })
  const changes = async (before, after) =>
    describeChanges(await before, await after)
      .map((line) => line.replace('PUT /users/:id: ', ''))
      .filter((line) => !/^(\(anonymous\)|\*) /.test(line))
  const [closed, open] = [await reply('admin'), await reply('public')]
  const sometimes = await reply({ read: 'admin', when: () => true })

  t.strictSame(describeChanges(closed, open), [
    'PUT /users/:id: (anonymous) can now read salary',
    'PUT /users/:id: public can now read salary'
  ])
  t.strictSame(await changes(open, closed), ['public can no longer read salary'])
  t.strictSame(await changes(closed, sometimes), ['admin can now read salary on a condition'])
  t.strictSame(await changes(sometimes, closed), [
    'admin can now read salary, not only on a condition'
  ])
  t.strictSame(await changes(reply({ read: 'admin', compute: () => 0 }), closed), [
    'admin can now read salary, not only as a computed value'
  ])
  t.strictSame(await changes(closed, reply('admin', Type.Any())), ['salary is now ungoverned'])
  t.strictSame(
    await changes(closed, lockOn({ response: { 200: model('admin') } }, { raw: true })),
    ['it can now send what no model governs']
  )
  t.strictSame(await changes(lockOn({ body: model('admin') }), lockOn({ body: model('public') })), [
    'public can now write salary'
  ])
  t.strictSame(
    await changes(closed, lockOn({ response: { 200: model('admin'), 409: model('admin') } })),
    ['admin can now read salary (response 409)']
  )
  t.strictSame(await changes(new Map(), closed), ['the route is new', 'admin can now read salary'])
  t.match(await changes(closed, new Map()), [/the route is gone/])
})

await t.test('the lock does not depend on the order of routes, fields or views', async (t) => {
  const lockIn = async (arrange) => {
    const ordered = (object) => Object.fromEntries(arrange(Object.entries(object)))
    const declare = (app) => {
      for (const url of arrange(['/a', '/b'])) {
        app.get(url, returning(Type.Object(ordered(Pay.properties))), empty)
      }
    }
    const views = defineViews(ordered({ public: [], admin: ['public'] }))
    return formatLock(lockOf(await reportOn(t, declare, { views })))
  }
  t.equal(await lockIn((list) => list), await lockIn((list) => list.toReversed()))
})

const fixture = (name) => fileURLToPath(new URL(`fixtures/apps/${name}`, import.meta.url))
const APP = fixture('plugin.ts')

/** Never regenerate this file: it stands for the lock files that users have committed. */
const VERSION_1 = readFileSync(fixture('version-1/views.lock.json'), 'utf8').replaceAll(
  '\r\n',
  '\n'
)

function temporaryLock(t, content?) {
  const folder = mkdtempSync(join(tmpdir(), 'views-lock-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const file = join(folder, 'views.lock.json')
  if (content !== undefined) writeFileSync(file, content)
  return { folder, file }
}

const check = (file, ...options) => runCommand(['check', APP, '--lock', file, ...options])

await t.test('report prints text, JSON or Markdown, for a plugin or an instance', async (t) => {
  const { status, output } = await runCommand(['report', APP])
  t.equal(status, 0)
  t.match(output, /^GET \/users\/:id\n {2}response 200 +\(anonymous\) +public +admin/m)
  t.strictSame(await runCommand(['report', fixture('instance.ts')]), { status, output })

  const { routes } = JSON.parse((await runCommand(['report', APP, '--json'])).output)
  t.strictSame(
    routes.map(({ route }) => route),
    ['POST /users', 'GET /users.csv', 'GET /users/:id']
  )

  const { output: markdown } = await runCommand(['report', '--markdown', APP])
  t.match(markdown, /^## GET \/users\/:id\n\n\| response 200 \|.*\n\| --- \|/m)
  t.match(markdown, '| salary | - | - | read | read |')
})

await t.test(
  'check needs a lock file, which --update writes with a line for each field',
  async (t) => {
    const { folder, file } = temporaryLock(t)
    t.match(await check(file), { status: 1, problem: /There is no .*check --update/ })
    t.strictSame(readdirSync(folder), [])
    t.match(await check(file, '--update'), { status: 0, output: /^Wrote / })
    t.strictSame(readdirSync(folder), ['views.lock.json'])
    t.match(readFileSync(file, 'utf8'), /^ +"salary": \{ "always": \["\*", "admin"\] \},$/m)
    t.match(await check(file), { status: 0, output: /is up to date/ })
  }
)

await t.test('a version 1 lock file opens, however an editor saved it', async (t) => {
  const variants = [
    VERSION_1,
    `\ufeff${VERSION_1.replaceAll('\n', '\r\n')}`,
    JSON.stringify(JSON.parse(VERSION_1))
  ]
  for (const content of variants) t.equal((await check(temporaryLock(t, content).file)).status, 0)
})

function lockWithoutSalary() {
  const lock = JSON.parse(VERSION_1)
  lock.routes['GET /users/:id']['response 200'].salary.always = ['*']
  return JSON.stringify(lock)
}

await t.test('check lists what changed, and only --update accepts it', async (t) => {
  const { file } = temporaryLock(t, lockWithoutSalary())
  const change = /^GET \/users\/:id: admin can now read salary\n/
  t.match(await check(file), { status: 1, output: change })
  t.equal(readFileSync(file, 'utf8'), lockWithoutSalary())
  t.match(await check(file, '--update'), { status: 0, output: change })
  t.equal((await check(file)).status, 0)
})

await t.test('a damaged or newer lock file is refused, and left as it is', async (t) => {
  const withField = (field) =>
    JSON.stringify({ version: 1, routes: { 'GET /': { body: { id: field } } } })
  const damaged = [
    '',
    VERSION_1.slice(0, 200),
    `<<<<<<< HEAD\n${VERSION_1}`,
    'null',
    '[]',
    '{"name":"another file"}',
    '{"version":"1","routes":{}}',
    '{"version":1}',
    '{"version":1,"routes":{"GET /":7}}',
    withField(null),
    withField({ always: 'admin' }),
    withField({ always: [1] })
  ]
  for (const [content, cure] of [
    ...damaged.map((content) => [content, /Restore it/]),
    ['{"version":2,"routes":[]}', /version 2\. Update fastify-json-views/]
  ]) {
    const { file } = temporaryLock(t, content)
    for (const outcome of [await check(file), await check(file, '--update')]) {
      t.match(outcome, { status: 2, problem: cure })
      t.match(outcome.problem, `FST_VIEWS_INVALID_LOCK`)
      t.match(outcome.problem, file)
    }
    t.equal(readFileSync(file, 'utf8'), content)
  }
})

await t.test('--help names every command and option', async (t) => {
  const help = await runCommand(['--help'])
  t.equal(help.status, 0)
  for (const word of ['report APP', 'check APP', '--json', '--markdown', '--update', '--lock']) {
    t.match(help.output, word)
  }
  t.strictSame(await runCommand(['check', '-h']), help)
  t.strictSame(await runCommand([]), { status: 2, problem: help.output })
})

await t.test('a wrong call says what is wrong, with no stack trace', async (t) => {
  const { folder } = temporaryLock(t)
  for (const [args, problem] of [
    [['reprot', APP], /Unknown command .reprot.*report/],
    [['report'], /takes one APP/],
    [['report', APP, APP], /takes one APP/],
    [['report', APP, '--jsn'], /--jsn/],
    [['report', APP, '--update'], /--update is no option of report/],
    [['report', APP, '--json', '--markdown'], /not both/],
    [['check', APP, '--lock'], /--lock/],
    [['check', APP, '--lock', folder], /views-lock-/],
    [['check', APP, '--update', '--lock', join(folder, 'absent', 'views.lock.json')], /absent/],
    [['report', fixture('absent.ts')], /There is no file .*absent\.ts/],
    [['report', fixture('no-default.ts')], /must be a Fastify plugin or instance/],
    [['report', fixture('without-views.ts')], /does not register fastify-json-views/],
    [['report', fixture('misspelt.ts')], /GET \/users\/:id.*admn.*admin/]
  ]) {
    const outcome = await runCommand(args)
    t.match(outcome, { status: 2, problem }, String(problem))
    t.notMatch(outcome.problem, /\n +at /, String(problem))
  }
})

await t.test('as a process', (t) => {
  const bin = fileURLToPath(new URL('../lib/cli/bin.ts', import.meta.url))
  const run = (cwd, ...args) =>
    spawnSync(process.execPath, ['--import', import.meta.resolve('tsx'), bin, ...args], {
      cwd,
      encoding: 'utf8',
      env: { ...process.env, NODE_OPTIONS: '' },
      timeout: 120_000
    })
  const { folder } = temporaryLock(t, lockWithoutSalary())
  t.match(run(folder, 'check', APP), {
    status: 1,
    stdout: /admin can now read salary/,
    stderr: /^$/
  })
  t.match(run(folder, 'report'), { status: 2, stdout: /^$/, stderr: /takes one APP/ })

  const { status, stdout } = run(fixture(''), 'report', 'restless.ts', '--json')
  t.equal(status, 0, 'it exits although the application keeps a timer')
  t.equal(JSON.parse(stdout).routes[0].route, 'POST /v2/users')
  t.end()
})
