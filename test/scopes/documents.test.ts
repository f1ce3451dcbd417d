import { Type } from '@sinclair/typebox'
import t from 'tap'
import { fromRoles } from '../../lib/index.js'
import { returning } from '../helpers.js'
import { application, compare, lockOf } from '../lock/helpers.js'
import { bodyOf, follow, isValid, problemsOf, replyOf, start } from '../openapi/helpers.js'
import { forMember, forPublic, inEachLibrary, invoice, tenant, views } from './helpers.js'

const { field, model } = views
const empty = () => ({})

await inEachLibrary(
  t,
  'a field that a scope may hide is conditional',
  async (t, { object, list, optional, Invoice }) => {
    const querystring = object({ sort: optional(views.keyOf(Invoice)) })
    const { app } = await start(
      t,
      (app) => {
        app.get('/', { schema: { querystring, response: { 200: Invoice } } }, empty)
        app.get('/one', { schema: { querystring }, view: fromRoles({ A: 'admin' }) }, empty)
        app.post('/', { schema: { body: list(Invoice) }, view: { stored: empty } }, empty)
        app.put('/', { schema: { body: Invoice } }, empty)
      },
      { views, strict: 'all' }
    )
    const outline = (document, schema) => {
      const { properties, required } = follow(document, schema)
      const line = properties.lines.items
      return [Object.keys(properties), required, Object.keys(line.properties), line.required]
    }
    const keys = ['company', 'total', 'iban', 'lines']
    for (const view of ['public', 'admin']) {
      const document = app.views.openapi(view)
      await isValid(t, document)
      const conditional = [keys, ['company'], ['text', 'cost'], ['text']]
      t.strictSame(outline(document, replyOf(document, '/')), conditional)
      t.strictSame(outline(document, bodyOf(document, '/').items), conditional)
      t.strictSame(Object.keys(bodyOf(document, '/', 'put').properties), ['company', 'lines'])
      for (const value of [invoice('a'), forMember('b'), forPublic('c')]) {
        t.strictSame(problemsOf(document, replyOf(document, '/'), value), [])
      }
    }
    const ofOperator = app.views.openapi('operator')
    t.strictSame(outline(ofOperator, replyOf(ofOperator, '/')), [
      keys,
      keys.slice(0, 3),
      ['text', 'cost'],
      ['text', 'cost']
    ])
    const sortsAt = (url) => app.views.openapi('admin').paths[url].get.parameters[0].schema.enum
    t.strictSame([sortsAt('/'), sortsAt('/one')], [['company'], ['company', 'total', 'iban']])

    const { routes } = app.views.report()
    for (const name of ['GET /', 'POST /']) {
      const { fields } = routes.find(({ route }) => route === name).parts[0]
      const accessTo = (path) =>
        ['public', 'admin', 'operator'].map(
          (view) => fields.find((it) => it.path === path).access[view]
        )
      for (const path of ['iban', 'lines.cost']) {
        t.strictSame(accessTo(path), ['conditional', 'conditional', 'always'])
      }
      t.strictSame(accessTo('lines.text'), ['always', 'always', 'always'])
    }
  }
)

await t.test(
  'so is a field that a grant takes away, and a recursive model stays one schema',
  async (t) => {
    const memo = field(Type.String(), { except: 'guest' })
    const Unit = Type.Recursive(
      (Self) =>
        model(Type.Object({ inner: Type.Object({ memo }), units: Type.Array(Self) }), tenant),
      { $id: 'Unit' }
    )
    const { app } = await start(
      t,
      (app) => app.get('/', returning(Unit), empty).get('/fixed', returning(Unit, 'public'), empty),
      {
        views
      }
    )
    const { schemas } = app.views.openapi('admin').components
    t.strictSame(Object.keys(schemas), ['Unit'])
    t.strictSame(schemas.Unit.properties.inner, {
      type: 'object',
      properties: { memo: { type: 'string' } }
    })
    t.strictSame(
      app.views.report().routes[0].parts[0].fields.map(({ path }) => path),
      ['inner', 'inner.memo', 'units']
    )
    t.match(app.views.report().routes[0].parts[0].fields[1], {
      path: 'inner.memo',
      access: { admin: 'conditional', '*': 'always' }
    })
  }
)

await t.test('overlapping branches that share a scope', async (t) => {
  const branch = (key, id, grants = tenant.grants) =>
    model(Type.Object({ [key]: Type.String(), id }), { ...tenant, grants })
  const [open, guarded] = [Type.String(), field(Type.String(), { except: 'guest' })]
  const Either = Type.Union([field(branch('zip', open), 'member'), branch('city', guarded)])
  const Outer = model(Type.Object({ at: field(Either, { as: 'public' }) }), tenant)
  t.match(views.writer(Outer).schema, { properties: { at: { anyOf: Array } } })

  const replying = (grants) =>
    application(
      { response: { 200: Type.Union([branch('zip', open, grants), branch('city', guarded)]) } },
      undefined,
      { views }
    )
  t.match(
    await compare(replying(['admin']), replying(tenant.grants)),
    { status: 1 },
    'beginning to share it is a change'
  )
})

await t.test('sourcePaths needs the needs of a loadGrant', async (t) => {
  const Note = model(Type.Object({ text: Type.String() }), { loadGrant: () => [] })
  const handler = async (request) => (await request.viewer()).sourcePaths(Note)
  const { app } = await start(t, (app) => app.get('/', returning(Note), handler), { views })
  t.match((await app.inject('/')).json(), {
    code: 'FST_VIEWS_MISSING_NEEDS',
    message: /"loadGrant"/
  })
})

await t.test('the lock file', async (t) => {
  const fields = (read = 'admin') => ({
    name: Type.String(),
    iban: field(Type.String(), read),
    lines: Type.Array(Type.Object({ cost: field(Type.Integer(), 'admin') }))
  })
  const Invoice = (rules = {}, read?) =>
    model(Type.Object(fields(read)), { ...tenant, grants: ['member', 'admin'], ...rules })
  const replying = (schema, view?) => application({ response: { 200: schema } }, view, { views })
  const resolve = () => undefined
  const taking = (schema, view?) => application(schema, view, { views, resolve })

  t.strictSame(JSON.parse(await lockOf(replying(Invoice()))).routes['PUT /, response 200'], {
    iban: { read: 'admin', scoped: ['admin', 'member'] },
    lines: { scoped: ['admin', 'member'] },
    'lines.cost': { read: 'admin' },
    name: {}
  })
  const querystring = Type.Object({ sort: views.keyOf(Invoice()) })
  const wider = [
    [replying(Invoice()), replying(Invoice({ scoped: false })), 'admin can now read lines.cost'],
    [replying(Invoice()), replying(Invoice({ grants: ['member'] })), 'admin can now read iban'],
    [
      replying(Invoice(), 'public'),
      replying(Invoice({}, 'member'), 'public'),
      'a caller who is granted member can now read iban'
    ],
    [
      replying(Type.Object({ ...Invoice().properties })),
      replying(Type.Object(fields())),
      'admin can now read iban'
    ],
    [
      taking({ body: Invoice() }),
      taking({ body: Invoice() }, { stored: empty }),
      'a caller who is granted admin can now write lines.cost'
    ],
    [
      taking({ body: Invoice() }),
      taking({ body: Invoice() }, { write: resolve }),
      'admin can now write iban'
    ],
    [
      taking({ body: Invoice() }, { stored: empty, write: 'member' }),
      taking({ body: Invoice() }, { stored: empty, write: 'admin' }),
      'a caller who has no stored record can now write iban'
    ],
    [taking({ querystring }), taking({ querystring }, resolve), 'admin can now use sort<iban>']
  ]
  for (const [before, after, sentence] of wider) {
    const result = await compare(before, after)
    t.equal(result.status, 1)
    t.match(result.wider.join('\n'), sentence)
  }
  const loaded = Invoice({ grant: undefined, loadGrant: empty, grants: ['admin', 'member'] })
  t.match(
    await compare(replying(Invoice()), replying(loaded)),
    { status: 0 },
    'loading the grant is no change'
  )
})
