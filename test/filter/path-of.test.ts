import t from 'tap'
import { get, makeApp } from '../helpers.js'
import { inEachLibrary } from '../merge/helpers.js'
import { tenant, views } from '../scopes/helpers.js'

const { field } = views

async function viewerFor(t, as, view = {}) {
  const { app } = await makeApp(t, { views, naming: 'snake_case' })
  let viewer
  app.get('/', { view: { raw: true, ...view } }, async (request) => {
    viewer = await request.viewer()
    return ''
  })
  await get(app, '/', as)
  return viewer
}

await inEachLibrary(
  t,
  'a wire path becomes the path in code, if it can be read',
  async (t, library) => {
    const { object, text, list, record, nullable, union, literal, any } = library
    const Address = object({ zipCode: text(), houseNumber: field(text(), 'admin') })
    const Staff = object({
      fullName: text(),
      nick: field(text(), { name: 'pay' }),
      pay: field(text(), { name: 'nick', read: 'admin' }),
      'a.b': field(text(), { name: 'dotted' }),
      initials: field(text(), { compute: () => '' }),
      longBio: field(text(), { expand: true }),
      pastAddresses: list(nullable(Address)),
      byYear: record(Address),
      extraData: any(),
      contact: union([
        object({ kindOf: literal('a'), phone: field(text(), { name: 'to' }) }),
        object({ kindOf: literal('b'), mail: field(text(), { name: 'to' }), phone: text() })
      ])
    })
    const [viewer, admin] = [await viewerFor(t, 'public'), await viewerFor(t, 'admin')]
    const readable = {
      full_name: 'fullName',
      pay: 'nick',
      dotted: 'a\\.b',
      long_bio: 'longBio',
      'past_addresses.zip_code': 'pastAddresses.zipCode',
      'by_year.last_year.zip_code': 'byYear.last_year.zipCode',
      'extra_data.any_key': 'extraData.any_key',
      'contact.kind_of': 'contact.kindOf'
    }
    for (const [text, path] of Object.entries(readable)) {
      t.equal(viewer.pathOf(Staff, text), path)
      t.ok(viewer.canRead(Staff, path))
    }
    const forAdmins = {
      nick: 'pay',
      past_addresses: 'pastAddresses',
      'by_year.x.house_number': 'byYear.x.houseNumber'
    }
    for (const [text, path] of Object.entries(forAdmins)) {
      t.strictSame([viewer.pathOf(Staff, text), admin.pathOf(Staff, text)], [undefined, path])
    }
    const refused = [
      'fullName',
      'nope',
      '',
      '.',
      'full_name.length',
      'initials',
      'contact.to',
      '__proto__',
      'by_year.constructor',
      'past_addresses.0.zip_code',
      `extra_data${'.a'.repeat(300)}`,
      undefined,
      5,
      ['full_name']
    ]
    for (const text of refused) t.equal(admin.pathOf(Staff, text), undefined)
  }
)

await inEachLibrary(
  t,
  "a scope's views count only from the route's own use",
  async (t, { object, text }) => {
    const Invoice = views.model(
      object({ company: text(), netTotal: field(text(), 'member') }),
      tenant
    )
    t.equal((await viewerFor(t, 'admin')).pathOf(Invoice, 'net_total'), undefined)
    t.equal(
      (await viewerFor(t, 'public', { use: () => 'member' })).pathOf(Invoice, 'net_total'),
      'netTotal'
    )
  }
)
