import { Type } from '@sinclair/typebox'
import t from 'tap'
import { get, returning } from '../helpers.js'
import {
  forMember,
  forPublic,
  inEachLibrary,
  invoice,
  tenant,
  tenantApp,
  views
} from './helpers.js'

const { field, model } = views
const resolve = (request) => request.headers['x-view']

/** The viewer of a request with this view, on a route with these options. */
async function viewerFor(t, view, options = {}) {
  const app = await tenantApp(t)
  let viewer
  app.get('/', options, async (request) => {
    viewer = await request.viewer()
    return []
  })
  await get(app, '/', view)
  return viewer
}

await inEachLibrary(
  t,
  "a parameter counts a listed view only from the route's own use",
  async (t, library) => {
    const { object, optional, list, fieldsOf, Invoice } = library
    const querystring = object({
      sort: optional(views.keyOf(Invoice)),
      iban: optional(fieldsOf(Invoice).iban)
    })
    const schema = { querystring, response: { 200: list(Invoice) } }
    const app = await tenantApp(t, { defaultView: 'admin' })
    const useView = async (_, reply) => {
      reply.useView('admin')
    }
    const routes = {
      plugin: [{}, 400],
      added: [{ view: { use: 'public', add: 'admin' } }, 400],
      default: [{ view: () => undefined }, 400],
      overridden: [{ view: 'admin', preHandler: useView }, 400],
      member: [{ view: 'member' }, 400],
      fixed: [{ view: 'admin' }, 200],
      resolver: [{ view: resolve }, 200]
    }
    for (const [name, [options]] of Object.entries(routes)) {
      app.get(`/${name}`, { schema, ...options }, () => [])
    }
    const statusOf = async (url, view = 'admin') => (await get(app, url, view)).statusCode
    for (const [name, [, status]] of Object.entries(routes)) {
      t.strictSame(
        [await statusOf(`/${name}?sort=iban`), await statusOf(`/${name}?iban=x`)],
        [status, status],
        name
      )
      t.equal(await statusOf(`/${name}?sort=company`), 200)
    }
    t.equal(await statusOf('/member?sort=total'), 200)
    t.equal(await statusOf('/plugin?sort=iban&iban=x', 'operator'), 200)
  }
)

await inEachLibrary(
  t,
  "a query across tenants is refused a field that a row's grant could hide",
  async (t, library) => {
    const { object, optional, text, fieldsOf, scoped } = library
    const Note = scoped(object({ company: text(), memo: field(text(), { except: 'guest' }) }))
    const schema = {
      querystring: object({
        sort: optional(views.keyOf(Note)),
        memo: optional(fieldsOf(Note).memo)
      })
    }
    const app = await tenantApp(t)
    const canRead = async (request) => String((await request.viewer()).canRead(Note, 'memo'))
    app.get('/all', { schema }, canRead)
    app.get('/one', { schema, view: resolve }, canRead)
    for (const query of ['sort=memo', 'memo=x']) {
      t.equal((await get(app, `/all?${query}`, 'member')).statusCode, 400)
      t.equal((await get(app, `/one?${query}`, 'guest')).statusCode, 400)
      t.equal((await get(app, `/one?${query}`, 'member')).body, 'true')
    }
    t.equal((await get(app, '/all', 'member')).body, 'false')
  }
)

await inEachLibrary(t, 'the viewer follows the same rule', async (t, { list, Invoice }) => {
  const answers = (viewer) =>
    ['iban', 'lines.cost', 'lines'].flatMap((path) => [
      viewer.canRead(Invoice, path),
      viewer.canWrite(Invoice, path)
    ])
  const across = await viewerFor(t, 'admin', returning(list(Invoice)))
  const within = await viewerFor(t, 'admin', returning(list(Invoice), resolve))
  t.strictSame(answers(across), Array(6).fill(false))
  t.strictSame(answers(within), Array(6).fill(true))
  t.strictSame(across.reader(Invoice).parse(invoice('a')), forPublic('a'))
  t.strictSame(await within.writer(Invoice).projectAsync(invoice('b')), forMember('b'))
  t.strictSame(across.sourcePaths(Invoice).sort(), [
    'company',
    'iban',
    'lines.cost',
    'lines.text',
    'total'
  ])
})

await inEachLibrary(
  t,
  'viewer.of',
  async (t, { object, text, list, nullable, scoped, Invoice }) => {
    // The route's own views do not beat the record's grant.
    const viewer = await viewerFor(t, 'admin', returning(list(Invoice), resolve))
    const expected = { a: ['admin', invoice], b: ['member', forMember], c: ['public', forPublic] }
    for (const [company, [view, accepted]] of Object.entries(expected)) {
      const access = await viewer.of(Invoice, { company })
      t.strictSame(access.views, [view])
      t.strictSame(access.reader.parse(invoice('x')), accepted('x'))
      t.strictSame(Object.keys(access.reader.schema.properties), Object.keys(accepted('x')))
      for (const can of [access.canRead, access.canWrite]) {
        t.strictSame(['total', 'iban', 'lines.cost', 'unknown'].map(can), [
          company !== 'c',
          company === 'a',
          company === 'a',
          false
        ])
      }
    }

    const Deal = scoped(object({ company: text(), last: nullable(Invoice), all: list(Invoice) }))
    const across = await viewerFor(t, 'admin')
    const { canRead, canWrite } = await across.of(Deal, {
      company: 'a',
      last: { company: 'b' },
      all: [{ company: 'a' }]
    })
    for (const can of [canRead, canWrite]) {
      t.strictSame(['last.total', 'last.iban', 'all.total'].map(can), [true, false, false])
    }
    t.strictSame(
      (await across.of(Invoice, null)).views,
      ['public'],
      'with no record, nothing is granted'
    )
  }
)

await t.test('viewer.of with other models', async (t) => {
  const viewer = await viewerFor(t, 'member')
  const text = Type.String()
  let calls = 0
  const Post = model(
    Type.Object({
      draft: field(text, 'owner'),
      views: field(text, { read: 'owner', write: false })
    }),
    {
      grant: (post, request) => ++calls && post.by === request.method && 'owner'
    }
  )
  const own = await viewer.of(Post, { by: 'GET' })
  t.strictSame(
    [own.views, own.canRead('views'), own.canWrite('views'), own.canWrite('draft'), calls],
    [['member', 'owner'], true, false, true, 1]
  )
  t.notOk((await viewer.of(Post, { by: 'bo' })).canRead('draft'))

  const Note = model(Type.Object({ kind: Type.Literal('note') }), {
    ...tenant,
    grant: ({ team }) => team.role
  })
  const Bill = model(
    Type.Object({ kind: Type.Literal('bill'), iban: field(text, 'admin') }),
    tenant
  )
  const bill = await viewer.of(Type.Union([Note, Bill]), { kind: 'bill', company: 'a' })
  t.strictSame(
    [bill.views, bill.canRead('iban')],
    [['admin'], true],
    "only the record's own branch counts"
  )

  const Unit = Type.Recursive((Self) =>
    model(Type.Object({ iban: field(text, 'admin'), left: Self, right: Self }), tenant)
  )
  const circular = { company: 'a' }
  Object.assign(circular, { left: circular, right: circular })
  t.ok((await viewer.of(Unit, circular)).canRead('left.right.iban'), 'circular relations end')

  const ofCopy = await viewer.of(Type.Object({ ...Bill.properties }), { company: 'a' })
  t.strictSame(
    [ofCopy.views, ofCopy.canRead('iban')],
    [['public'], false],
    'a copy has lost the grant'
  )

  await t.rejects(viewer.of(Note, { kind: 'note' }), {
    code: 'FST_VIEWS_GRANT_FAILED',
    statusCode: 500
  })
  for (const wrong of [[{ company: 'a' }], Promise.resolve({}), 7]) {
    await t.rejects(viewer.of(Bill, wrong), { code: 'FST_VIEWS_INVALID_OPTION' })
  }
})
