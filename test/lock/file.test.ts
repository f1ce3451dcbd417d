import { readFileSync } from 'node:fs'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import fastifyViews, { defineViews, fromRoles } from '../../lib/index.js'
import released from '../fixtures/releases/96241dc/lock/app.js'
import { lockOf, replying, runCheck, sentencesIn, views } from './helpers.js'

const { field } = views
const text = Type.String()
const fixture = new URL('../fixtures/releases/96241dc/lock/views.lock.json', import.meta.url)
const VERSION_2 = readFileSync(fixture, 'utf8').replaceAll('\r\n', '\n')
const VERSION_3 = await lockOf(released)

function edited(text, edit) {
  const lock = JSON.parse(text)
  edit(lock)
  return JSON.stringify(lock)
}

await t.test('the file has a sorted line for each field, with its rule as in a mark', async (t) => {
  const Staff = views.model(
    Type.Object({
      pay: field(text, ['owner', { all: ['hr', 'admin'] }]),
      nick: field(text, { name: 'label', except: 'hr', when: () => true }),
      id: text,
      hash: field(text, false)
    }),
    { grant: () => 'owner', grants: ['owner'] }
  )
  const options = { resolve: fromRoles({ USER: 'member' }), defaultView: 'public' }
  t.equal(
    await lockOf(replying(Staff, { add: 'hr' }, options)),
    `{
  "version": 3,
  "views": { "admin": ["member"], "hr": [], "member": ["public"], "owner": [], "public": [] },
  "defaultView": "public",
  "resolve": { "roles": { "USER": "member" } },
  "routes": {
    "PUT /": { "add": "hr" },
    "PUT /, response 200": {
      "id": {},
      "label": { "except": "hr", "grant": "owner", "when": true, "property": "nick" },
      "pay": { "read": ["owner", { "all": ["admin", "hr"] }], "grant": "owner" }
    }
  },
  "unhandled": []
}
`
  )
})

await t.test('it is shorter than version 2 for the same application', (t) => {
  t.ok(VERSION_3.length < VERSION_2.length * 0.7)
  t.ok(VERSION_3.split('\n').length <= VERSION_2.split('\n').length)
  t.end()
})

await t.test('a file opens however an editor or a formatter saved it', async (t) => {
  const reversed = (_key, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value
  for (const text of [VERSION_2, VERSION_3]) {
    for (const content of [
      `\ufeff${text.replaceAll('\n', '\r\n')}`,
      JSON.stringify(JSON.parse(text, reversed), null, '\t')
    ]) {
      t.match(await runCheck(released, content), { status: 0, text: content })
    }
  }
})

await t.test(
  'version 2 is compared on what it recorded, and says that --update sees more',
  async (t) => {
    const note = /^It has version 2, .* --update, the check would see more$/m
    t.match(await runCheck(released, VERSION_2), { status: 0, output: note })
    t.notMatch((await runCheck(released, VERSION_3)).output, /--update/)
    t.match(await runCheck(released, VERSION_2, '--update'), { status: 0, text: VERSION_3 })

    const changed = edited(VERSION_2, ({ routes, unhandled }) => {
      const { querystring, 'response 200': reply } = routes['GET /users']
      reply.bio.always.push('hr')
      reply.id = { conditional: ['admin'], always: reply.id.always.filter((it) => it !== 'admin') }
      reply.link.computed = reply.link.computed.filter((it) => it !== 'admin')
      reply.away = {
        always: ['admin'],
        conditional: reply.away.conditional.filter((it) => it !== 'admin')
      }
      delete reply.settings.ungoverned
      querystring.minSalary.always = ['*']
      routes['GET /users'].headers = {}
      delete routes['GET /users.csv'].raw
      delete routes['PATCH /users/:id'].partial
      unhandled.push('GET /gone')
    })
    const { status, output } = await runCheck(released, changed)
    t.equal(status, 1)
    t.match(output, note)
    t.strictSame(sentencesIn(output), {
      wider: [
        'GET /users: admin can now use minSalary (querystring)',
        'GET /users: admin can now read id, not only on a condition',
        'GET /users: settings is now ungoverned',
        'GET /users: no view restricts headers any more, so anyone can use all that is left there',
        'GET /users.csv: it can now send what no model governs'
      ],
      unknown: [
        'GET /users: admin can now read link as a computed value',
        'PATCH /users/:id: its body is now partial, so no field is required or gets a default'
      ],
      narrower: [
        'GET /users: admin can now read away on a condition',
        'GET /users: hr can no longer read bio',
        'GET /gone: the unhandled route is gone'
      ]
    })
  }
)

await t.test(
  'version 1 is not compared on parameters, `partial` or unhandled routes',
  async (t) => {
    const version1 = edited(VERSION_2, (lock) => {
      lock.version = 1
      delete lock.unhandled
      delete lock.routes['GET /users'].querystring
      delete lock.routes['PATCH /users/:id'].partial
    })
    t.match(await runCheck(released, version1), { status: 0, output: /It has version 1/ })
  }
)

await t.test('a damaged file is refused, also by --update, and stays as it is', async (t) => {
  const withLine = (path, rule) => (lock) => (lock.routes['GET /users, response 200'][path] = rule)
  for (const edit of [
    (lock) => delete lock.views,
    (lock) => delete lock.unhandled,
    (lock) => (lock.routes = []),
    (lock) => (lock.views.public = ['admin']),
    (lock) => (lock.defaultView = 'nobody'),
    (lock) => (lock.resolve = 'admin'),
    (lock) => (lock.resolve.roles = null),
    (lock) => (lock.resolve.roles.USER = 7),
    (lock) => (lock.registrations = [null]),
    (lock) => (lock.routes['GET /users'] = { registration: 2 }),
    (lock) => (lock.routes['GET /users'] = { choose: [7] }),
    (lock) => (lock.routes['GET /users, response 200'] = 'all'),
    withLine('id', null),
    withLine('id', { read: 'nobody' }),
    withLine('id', { read: null }),
    withLine('id', { as: 7 }),
    withLine('id', { property: 7 }),
    withLine('id', { sameAs: 'nowhere' }),
    withLine('id', { sameAs: {} }),
    withLine('nowhere.id', {}),
    withLine('id<', {}),
    withLine('/(/', {}),
    withLine('"\\x"', {})
  ]) {
    const content = edited(VERSION_3, edit)
    for (const flags of [[], ['--update']]) {
      const refusal = { status: 2, problem: /^FST_VIEWS_INVALID_LOCK.*Restore it/, text: content }
      t.match(await runCheck(released, content, ...flags), refusal, String(edit))
    }
  }
})

await t.test('a key that this release does not know is a difference', async (t) => {
  const later = edited(VERSION_3, ({ routes }) => {
    routes['GET /users, response 200'].id = { until: 3 }
    routes['GET /users/:id'].audit = true
  })
  t.strictSame(sentencesIn((await runCheck(released, later)).output).unknown, [
    'GET /users: id no longer has "until": 3',
    'GET /users/:id: "audit" changed from true to none'
  ])
})

await t.test('awkward names stay apart, and cannot break a line', async (t) => {
  const names = [
    ...['', '*', '(root)', 'a', 'a.b', 'a<b>', 'a[0]', 'a@b', '/a/', '"a"', '\\', '__proto__'],
    ...['a\nb', '\u001b[2J', '\u202eabc', '\u2028', '0']
  ]
  const viewOf = (name) => `v${name}`
  const awkward = defineViews(Object.fromEntries(names.map((name) => [viewOf(name), []])))
  const serving = (ruleOf) => async (app) => {
    await app.register(fastifyViews, { views: awkward, resolve: () => undefined })
    const entry = (name) => awkward.byView({ [viewOf(name)]: { const: name } })
    const properties = names.map((name) => [
      name,
      { type: 'object', properties: { x: entry(name) }, 'x-view': ruleOf(name) }
    ])
    const schema = {
      response: { 200: { type: 'object', properties: Object.fromEntries(properties) } }
    }
    app.get('/a, body', { schema }, () => ({}))
  }
  const unprintable = /[^\P{Cc}\n]|[\p{Bidi_Control}\u2028]/u
  const locked = await lockOf(serving(viewOf))
  t.notMatch(locked, unprintable)
  t.match(await runCheck(serving(viewOf), locked), { status: 0 })
  const { output } = await runCheck(
    serving(() => true),
    locked
  )
  t.notMatch(output, unprintable)
  t.equal(new Set(sentencesIn(output).wider).size, names.length)
})

await t.test('models that all refer to each other are written down once each', async (t) => {
  const ids = Array.from({ length: 30 }, (_, index) => `M${index}`)
  const web = (read) => async (app) => {
    const links = Object.fromEntries(ids.map((id) => [id, { $ref: id }]))
    for (const $id of ids) {
      const pay = field(text, $id === 'M29' ? read : 'admin')
      app.addSchema({ $id, type: 'object', properties: { ...links, pay } })
    }
    await replying({ $ref: 'M0' })(app)
  }
  const locked = await lockOf(web('admin'))
  t.ok(locked.split('\n').length < 1000)
  t.strictSame(sentencesIn((await runCheck(web('member'), locked)).output), {
    wider: ['member can now read M29.pay'],
    unknown: [],
    narrower: []
  })
})
