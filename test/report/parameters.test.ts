import { Type } from '@sinclair/typebox'
import t from 'tap'
import { Pay, reportOn, start, views } from './helpers.js'

const empty = () => ({})
const { field } = views
const Post = views.model(
  Type.Object({ title: Type.String(), draft: field(Type.String(), { write: 'owner' }) }),
  { grant: () => 'owner', grants: ['owner'] }
)
const queryFor = (view) =>
  Type.Object({
    minPay: field(Type.Integer(), view),
    status: Type.Union([
      Type.Literal('on'),
      field(Type.Union([Type.Literal('off'), Type.Literal('out')]), view)
    ]),
    sort: views.keyOf(Pay)
  })
const patch = (querystring, view?) => (app) =>
  app.patch('/', { schema: { querystring, body: Post }, view }, empty)

await t.test('the tables show marked parameters, `partial` and what `stored` opens', async (t) => {
  const { app } = await start(t, patch(queryFor('admin'), { partial: true, stored: empty }))
  t.same(app.views.print().split('\n').slice(2, 14), [
    '  body (partial)  (anonymous)  public  admin   owner  *',
    '  title           write        write   write   write  write',
    '  draft           write?       write?  write?  write  write',
    '',
    '  querystring   (anonymous)  public  admin  owner  *',
    '  minPay        -            -       read   -      read',
    '  status        read         read    read   read   read',
    '  status<off>   -            -       read   -      read',
    '  status<out>   -            -       read   -      read',
    '  sort          read         read    read   read   read',
    '  sort<id>      read         read    read   read   read',
    '  sort<netPay>  -            -       read   -      read'
  ])
  t.equal(app.views.report().routes[0].parts[0].partial, true)
})

await t.test('each marked part has a table, and an unmarked one has none', async (t) => {
  const marked = Type.Object({ id: field(Type.String(), 'admin') })
  const schema = {
    params: marked,
    headers: marked,
    querystring: Type.Object({ page: Type.Integer() })
  }
  const { routes } = await reportOn(t, (app) => app.get('/:id', { schema }, empty))
  t.same(
    routes[0].parts.map(({ name }) => name),
    ['params', 'headers']
  )
})
