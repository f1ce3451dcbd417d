import { Type } from '@sinclair/typebox'
import t from 'tap'
import { returning, views } from '../helpers.js'
import { bodyKeys, info, Member, namesIn, replyKeys, replyOf, start } from './helpers.js'

const empty = () => ({})

await t.test('components have readable names that are stable and never collide', async (t) => {
  const Namesake = Type.Object({ other: Type.String() }, { $id: 'Member' })
  const Lookalike = Type.Object({ third: Type.String() }, { $id: 'MemberInput' })
  const Team = Type.Object(
    { lead: Member, staff: views.field(Type.Array(Member), { as: 'detail' }) },
    { $id: 'https://example.com/schemas/Team.json' }
  )
  const declare = (app) => {
    app.post('/member', { schema: { body: Member, response: { 200: Member } } }, empty)
    app.get('/team', returning(Team), empty)
    app.get('/namesake', returning(Namesake, true), empty)
    app.get('/lookalike', returning(Lookalike, true), empty)
    // TypeBox numbers these as they are made, so each start has another $id.
    const Tree = Type.Recursive((This) => Type.Object({ children: Type.Array(This) }))
    app.get('/tree', returning(Tree, true), empty)
  }
  const { app } = await start(t, declare)
  const document = app.views.openapi('member')
  t.strictSame(namesIn(document), [
    'Member',
    'Member2',
    'MemberDetail',
    'MemberInput',
    'MemberInput2',
    'Team',
    'Tree'
  ])
  t.strictSame(replyKeys(document, '/namesake'), ['other'])
  t.strictSame(replyKeys(document, '/lookalike'), ['third'])
  t.strictSame(bodyKeys(document, '/member'), ['fullName', 'e-mail', 'password'])
  t.strictSame(
    document.components.schemas.Team.properties.lead,
    replyOf(document, '/member', 200, 'post')
  )

  const { app: restarted } = await start(t, declare)
  t.strictSame(namesIn(restarted.views.openapi('admin')), namesIn(document))
  t.equal(JSON.stringify(restarted.views.openapi('member')), JSON.stringify(document))
})

await t.test("a component of the application's own keeps its name", async (t) => {
  const own = { type: 'string' }
  const swagger = { openapi: { info, components: { schemas: { Member: own } } } }
  const { app } = await start(t, (app) => app.get('/', returning(Member), empty), { swagger })
  t.strictSame(app.swagger().components.schemas.Member, own)
  t.strictSame(replyKeys(app.swagger(), '/'), ['id', 'fullName'])
})
