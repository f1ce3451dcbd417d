import { Type } from '@sinclair/typebox'
import t from 'tap'
import * as z from 'zod'
import { csv } from '../../lib/formats/index.js'
import fastifyViews, { defineViews, fromRoles } from '../../lib/index.js'
import { application, compare, HIERARCHY, lockOf, replying, runCheck, views } from './helpers.js'

const { field, model, byView, keyOf } = views
const text = Type.String()
const yes = () => true
const person = (rules, schema = text) => Type.Object({ id: text, pay: field(schema, rules) })
const owned = (schema, grants = ['owner']) => model(schema, { grant: () => 'owner', grants })
const tagged = (kind, rest = {}) => Type.Object({ kind: Type.Literal(kind), ...rest })
const querying = (properties) => application({ querystring: Type.Object(properties) })

/** Checks the sentences of a change. A verdict that is not named must have none. */
async function reports(t, before, after, expected) {
  const none = { wider: [], unknown: [], narrower: [] }
  t.strictSame(await compare(before, after), { status: 1, ...none, ...expected })
}

await t.test('a rule is exact for combinations of views', async (t) => {
  const [strict, loose] = ['admin', 'member'].map((it) => replying(person({ all: [it, 'hr'] })))
  await reports(t, strict, loose, { wider: ['a caller who holds hr + member can now read pay'] })
  await reports(t, loose, strict, {
    narrower: ['a caller who holds hr + member can no longer read pay']
  })
  await reports(t, replying(person({ read: 'hr', except: 'member' })), replying(person('hr')), {
    wider: ['a caller who holds hr + member can now read pay']
  })
  const writing = (view) => application({ body: person({ write: { all: [view, 'hr'] } }) })
  await reports(t, writing('admin'), writing('member'), {
    wider: ['a caller who holds hr + member can now write pay']
  })
})

await t.test('a sentence names every view that gains or loses a field', async (t) => {
  const [admin, open, closed] = ['admin', true, false].map((rule) => replying(person(rule)))
  await reports(t, admin, replying(person(['public', 'hr'])), {
    wider: ['hr, member and public can now read pay']
  })
  await reports(t, admin, open, { wider: ['everyone can now read pay'] })
  await reports(t, admin, closed, { narrower: ['nobody can read pay any more'] })
  await reports(t, open, replying(person('public')), {
    narrower: ['hr, owner and a caller with no view can no longer read pay']
  })
  await reports(t, closed, replying(person([])), { wider: ['* can now read pay'] })
})

await t.test('conditions and grants are recorded apart from each other', async (t) => {
  const [forOwner, forAll] = ['owner', true].map((read) =>
    replying(owned(person({ read, when: yes })))
  )
  await reports(t, forOwner, forAll, { wider: ['everyone can now read pay on a condition'] })
  await reports(t, replying(person('owner')), replying(owned(person('owner'))), {
    wider: ['a caller who is granted owner can now read pay']
  })
  await reports(t, replying(owned(person('hr'))), replying(owned(person('hr'), ['owner', 'hr'])), {
    wider: ['a caller who is granted hr can now read pay']
  })
  const [always, once, twice] = [
    person('hr'),
    person({ read: 'hr', when: yes }),
    person({ read: 'hr', when: yes }, field(text, { when: () => false }))
  ].map((schema) => replying(schema))
  await reports(t, once, always, { wider: ['hr can now read pay, not only on a condition'] })
  await reports(t, twice, once, { wider: ['hr can now read pay on fewer conditions'] })
  await reports(t, always, once, { narrower: ['hr can now read pay only on a condition'] })
  await reports(t, once, twice, { narrower: ['hr can now read pay only on a further condition'] })
})

await t.test(
  'a grant counts in a body with `stored`, and only for the outermost model',
  async (t) => {
    const Owned = owned(person('owner'))
    const body = owned(Type.Object({ ...person('owner').properties, boss: Owned }))
    await reports(t, application({ body }), application({ body }, { stored: yes }), {
      wider: ['a caller who is granted owner can now write pay']
    })
  }
)

await t.test('a grant reaches variants, and nested objects through a table', async (t) => {
  const pay = Type.Union([tagged('card'), field(tagged('bank'), 'owner')])
  await reports(t, replying(Type.Object({ pay })), replying(owned(Type.Object({ pay }))), {
    wider: ['pay<kind=bank>', 'pay<kind=bank>.kind'].map(
      (path) => `a caller who is granted owner can now read ${path}`
    )
  })
  const team = (rules) => replying(owned(Type.Object({ boss: field(person('owner'), rules) })))
  await reports(t, team(true), team({ as: { owner: 'owner' } }), {
    wider: ['a caller who is granted owner can now read boss.pay']
  })
})

await t.test('an open object lists the keys that it keeps out', async (t) => {
  const open = (properties) => Type.Object(properties, { additionalProperties: true })
  const id = field(text, 'hr')
  const [hiding, plain] = [open({ id, x: field(text, false) }), open({ id })]
  await reports(t, replying(hiding), replying(plain), {
    wider: ['everyone can now read x, with whatever is inside it']
  })
  await reports(t, application({ body: hiding }), application({ body: plain }), {
    wider: ['everyone can now write x, with whatever is inside it']
  })
  await reports(t, replying(plain), replying(hiding), { narrower: ['nobody can read x any more'] })
  // The field would also read a getter.
  t.match(await compare(replying(plain), replying(open({ id, x: id }))), {
    unknown: ['x is new, with the rule {"read":"hr"}']
  })
  const renamed = open({ pay: field(text, { read: 'hr', name: 'x' }) })
  t.match(await compare(replying(renamed), replying(open({ x: field(text, 'hr') }))), {
    wider: ['everyone can now read pay, with whatever is inside it', /^hr can now read x as/]
  })
  const inZod = (shape) => replying(z.looseObject({ id: field(z.string(), 'hr'), ...shape }))
  t.match(await compare(inZod({ x: field(z.string(), false) }), inZod({})), { wider: [/read x/] })
})

await t.test('patterns are recorded with their source', async (t) => {
  const withPatterns = (patternProperties) =>
    replying(Type.Object({ pay: field(text, 'hr') }, { patternProperties }))
  await reports(t, withPatterns({ '^pub_': text }), withPatterns({ '^.': text }), {
    wider: ['everyone can now read /^./'],
    narrower: ['nobody can read /^pub_/ any more']
  })
  const guarded = withPatterns({ '^pub_': text, _secret$: field(text, 'admin') })
  await reports(t, guarded, withPatterns({ '^pub_': text }), {
    unknown: ['the patterns for the keys of (root) changed, and a key may match several'],
    narrower: ['nobody can read /_secret$/ any more']
  })
})

await t.test('a wire name is recorded with its stored property', async (t) => {
  const labelled = (shown, hidden) =>
    Type.Object({ [shown]: field(text, { name: 'label' }), [hidden]: field(text, false) })
  await reports(t, replying(labelled('nick', 'pay')), replying(labelled('pay', 'nick')), {
    wider: ['everyone can now read label as the stored pay, in place of nick']
  })
  await reports(t, replying(person(false)), replying(person({ name: 'label' })), {
    wider: ['everyone can now read label (the stored pay)']
  })
})

await t.test('a computed value, a codec and an untyped value', async (t) => {
  const [stored, masked] = [person('hr'), person({ read: 'hr', compute: () => '*' })]
  await reports(t, replying(masked), replying(stored), {
    wider: ['hr can now read pay as it is stored, not only as a computed value']
  })
  await reports(t, replying(stored), replying(masked), {
    unknown: ['hr can now read pay as a computed value, and no longer as it is stored']
  })
  const inZod = (card) => replying(z.object({ card: field(card, 'hr') }))
  await reports(t, inZod(z.string().overwrite(() => '*')), inZod(z.string()), {
    unknown: ['a codec no longer changes the value of card']
  })
  await reports(
    t,
    inZod(
      z
        .string()
        .trim()
        .overwrite(() => '*')
    ),
    inZod(z.string().trim()),
    {
      unknown: ['a codec no longer changes the value of card']
    }
  )
  const cards = z.array(z.string().trim())
  await reports(t, inZod(cards.overwrite(() => [])), inZod(cards), {
    unknown: ['a codec no longer changes the value of card']
  })
  await reports(t, replying(stored), replying(person('hr', Type.Any())), {
    wider: ['pay is now ungoverned, so hr can read whatever is inside it']
  })
})

await t.test('the entries of a byView are compared by what each caller gets', async (t) => {
  const mask = field(text, { compute: () => '*' })
  const card = (entries) => replying(Type.Object({ card: byView(entries) }))
  await reports(t, card({ admin: text, member: mask }), card({ member: text }), {
    wider: ['member can now read card as it is stored, not only as a computed value']
  })
  await reports(t, card({ hr: mask, owner: text }), card({ owner: text, hr: mask }), {
    wider: [
      'a caller who holds hr + owner can now read card as it is stored, not only as a computed value'
    ]
  })
  await reports(t, card({ admin: mask, member: mask }), card({ member: mask }), {
    unknown: [
      'admin can now read card through another entry of a byView, whose functions may differ'
    ]
  })
})

await t.test('`as` is judged by the fields inside', async (t) => {
  const team = (rules) => replying(Type.Object({ boss: field(person('member'), rules) }))
  await reports(t, team({ as: 'public' }), team({ as: 'member' }), {
    wider: ['everyone can now read boss.pay']
  })
  await reports(t, team({ as: { admin: 'public' } }), team(true), {
    wider: ['admin can now read boss.pay']
  })
})

await t.test('a recursive model is followed under each of its views', async (t) => {
  const chain = (read, as) =>
    replying(
      Type.Recursive((This) =>
        Type.Object({ pay: field(text, read), boss: Type.Optional(field(This, { as })) })
      )
    )
  t.match(await compare(chain('hr', { admin: 'member' }), chain('hr', { admin: 'hr' })), {
    wider: ['admin can now read boss.pay']
  })
  await reports(t, chain('member', 'public'), chain('admin', 'public'), {
    narrower: ['member can no longer read pay']
  })
  // Only the third level shows this change.
  const steps = { owner: 'public', public: 'member' }
  t.match(await compare(chain('hr', steps), chain('hr', { ...steps, member: 'hr' })), { status: 1 })
})

await t.test('the variants of a union are told apart by their tag, or by a digest', async (t) => {
  const paying = (hidden, open) =>
    replying(Type.Union([field(tagged(hidden), 'admin'), tagged(open)]))
  t.match(await compare(paying('bank', 'card'), paying('card', 'bank')), {
    wider: ['everyone can now read <kind=bank>', 'everyone can now read <kind=bank>.kind']
  })
  const contact = (desk) =>
    replying(
      Type.Union([Type.Object({ tel: text }), Type.Object({ tel: field(text, 'hr'), desk })])
    )
  await reports(t, contact(Type.Optional(text)), contact(Type.Optional(Type.Integer())), {
    unknown: ['a value of (root) may now match other variants of its union']
  })
})

await t.test('in a body, hiding a field of an untagged variant is not judged', async (t) => {
  const contact = (rules) =>
    Type.Union([Type.Object({ tel: text }), Type.Object({ desk: field(text, rules) })])
  const [before, after] = ['member', 'admin'].map(contact)
  await reports(t, application({ body: before }), application({ body: after }), {
    unknown: ['member can no longer write <with desk>.desk']
  })
  await reports(t, replying(before), replying(after), {
    narrower: ['member can no longer read <with desk>.desk']
  })
})

await t.test('a variant that loses its mark is wider', async (t) => {
  const list = Type.Array(text)
  const [marked, unmarked, alone] = [
    Type.Union([text, field(list, 'hr')]),
    Type.Union([text, list]),
    list
  ].map((tags) => replying(Type.Object({ tags, pay: field(text, 'hr') })))
  await reports(t, marked, unmarked, { wider: ['everyone can now read tags<(array)>'] })
  await reports(t, marked, alone, {
    wider: ['everyone can now read tags<(array)>, if that is one of its values']
  })
})

await t.test('a parameter that loses its rule is wider, although its line goes', async (t) => {
  const pay = field(text, 'hr')
  const status = (off) => Type.Union([Type.Literal('on'), off(Type.Literal('off'))])
  await reports(
    t,
    querying({ pay, status: status((off) => field(off, 'admin')) }),
    querying({ pay, status: status((off) => off) }),
    { wider: ['everyone can now use status<off>, if that is one of its values (querystring)'] }
  )
  await reports(t, querying({ pay, bonus: pay }), querying({ pay }), {
    wider: [
      'everyone can now use bonus, if the validator lets an undeclared parameter through (querystring)'
    ]
  })
  for (const inner of [keyOf(person('hr')), status((off) => field(off, 'admin'))]) {
    t.match(await compare(querying({ pay, inner }), querying({ pay })), {
      wider: [/^inner no longer has to name|^everyone can now use inner/]
    })
  }
  const closed = application({ querystring: Type.Object({ pay }, { additionalProperties: false }) })
  await reports(t, closed, querying({ pay }), {
    wider: ['(root) now takes undeclared parameters (querystring)']
  })
  await reports(t, querying({ pay, page: text }), querying({ pay }), {
    narrower: ['nobody can use page any more (querystring)']
  })
  await reports(t, querying({ pay }), application({ querystring: person(true) }, { raw: true }), {
    wider: ['no view restricts querystring any more, so anyone can use all that is left there']
  })
})

await t.test('the values of keyOf follow its model, and no grant opens one', async (t) => {
  const sorting = (schema) => querying({ sort: keyOf(schema) })
  await reports(t, sorting(person('admin')), sorting(person('member')), {
    wider: ['member can now use sort<pay> (querystring)']
  })
  await reports(t, sorting(person({ read: 'hr', when: yes })), sorting(person('hr')), {
    wider: ['hr can now use sort<pay> (querystring)']
  })
  t.match(await compare(sorting(person('owner')), sorting(owned(person('owner')))), { status: 0 })
  const sort = keyOf(person('hr'))
  for (const [other, label] of [
    [text, '(string)'],
    [Type.Literal('pay'), 'pay']
  ]) {
    await reports(t, querying({ sort }), querying({ sort: Type.Union([sort, other]) }), {
      wider: [`everyone can now use sort<or ${label}> (querystring)`]
    })
  }
  const notForOwner = person({ except: 'owner' })
  t.match(await compare(sorting(owned(notForOwner)), sorting(notForOwner)), {
    unknown: [/^sort<pay> no longer has "mayBeGranted"/]
  })
  const pay = field(text, 'hr')
  t.match(
    await compare(querying({ pay, sort: keyOf(person('hr')) }), querying({ pay, sort: text })),
    {
      wider: ['sort no longer has to name a field that the caller can read (querystring)']
    }
  )
})

await t.test(
  'roles, the default view and the hierarchy come with the fields that they open',
  async (t) => {
    const withOptions = (options) => replying(person('admin'), undefined, options)
    const [asMember, asAdmin] = ['member', 'admin'].map((USER) =>
      withOptions({ resolve: fromRoles({ USER }) })
    )
    await reports(t, asMember, asAdmin, {
      wider: [
        'The plugin: the role USER now gets admin in place of member',
        'the role USER can now read pay'
      ]
    })
    await reports(t, asAdmin, asMember, {
      narrower: [
        'The plugin: the role USER now gets member in place of admin',
        'the role USER can no longer read pay'
      ]
    })
    await reports(t, withOptions({}), withOptions({ defaultView: 'admin' }), {
      wider: [
        'The plugin: a caller with no view now gets admin in place of no view',
        'a caller with no view can now read pay'
      ]
    })
    await reports(
      t,
      withOptions({}),
      withOptions({ views: defineViews({ ...HIERARCHY, hr: ['admin'] }) }),
      {
        wider: ['The plugin: hr now extends admin, member and public', 'hr can now read pay']
      }
    )
    await reports(t, asMember, withOptions({}), {
      unknown: [
        'The plugin: the views now come from a function, and no longer from a table of roles'
      ]
    })
    t.match(await compare(asMember, withOptions({ resolve: fromRoles({ USER: 'member' }, yes) })), {
      unknown: [/now come from a table of roles with a function/]
    })
  }
)

await t.test('a role that loses a view can gain a field', async (t) => {
  const asRole = (USER) =>
    replying(person({ read: 'hr', except: 'member' }), undefined, { resolve: fromRoles({ USER }) })
  t.match(await compare(asRole('member'), asRole('public')), {
    wider: ['a caller who has the role USER and holds hr can now read pay']
  })
})

await t.test("a route's own views", async (t) => {
  const route = (view?) => replying(person('hr'), view)
  await reports(t, route('public'), route('hr'), {
    wider: ['its views are now hr in place of public', 'everyone can now read pay']
  })
  await reports(t, route(), route({ add: 'hr' }), {
    wider: ['it now adds hr in place of no view', 'everyone can now read pay']
  })
  await reports(t, route({ choose: 'public' }), route({ choose: ['public', 'hr'] }), {
    wider: [
      'a client can now choose among public and hr, and the default is public',
      'a caller who asks for ?view=hr can now read pay'
    ]
  })
  t.match(await compare(route({ choose: ['public', 'hr'] }), route({ choose: ['hr', 'public'] })), {
    wider: [/can now read pay/]
  })
  await reports(t, route(fromRoles({ A: 'owner' })), route(fromRoles({ A: ['owner', 'hr'] })), {
    wider: ['the role A now gets hr + owner in place of owner', 'the role A can now read pay']
  })
  await reports(t, route({ paths: yes }), route(), {
    wider: ['a function no longer picks the paths that it sends']
  })
  await reports(t, route({ paths: 'id' }), route(), { wider: ['hr can now read pay'] })
})

await t.test('a rule that only reply.useView could reach is not judged', async (t) => {
  const [admin, member] = ['admin', 'member'].map((rule) => replying(person(rule), 'public'))
  await reports(t, admin, member, {
    unknown: ['the rule of pay changed from {"read":"admin"} to {"read":"member"}']
  })
  await reports(t, member, admin, {
    narrower: ['the rule of pay changed from {"read":"member"} to {"read":"admin"}']
  })
})

await t.test('routes and parts that come and go', async (t) => {
  const none = (app) => app.register(fastifyViews, { views, resolve: yes })
  const [marked, unmarked] = [replying(person('hr')), replying(Type.Object({ pay: text }))]
  await reports(t, none, marked, {
    wider: ['the route is new', 'everyone can now read id', 'hr can now read pay']
  })
  await reports(t, marked, none, { narrower: ['the route is gone'] })
  await reports(t, marked, unmarked, {
    wider: ['the plugin no longer handles the route, so no view applies to it']
  })
  await reports(t, unmarked, marked, { unknown: ['the plugin now handles the route'] })
  const with409 = application({ response: { 200: person('hr'), 409: person(false) } })
  await reports(t, marked, with409, {
    wider: ['response 409 is new', 'everyone can now read id (response 409)']
  })
  await reports(t, with409, marked, {
    unknown: ['response 409 is no longer declared, so another schema or none applies in its place']
  })
  const taking = (body) => application({ body, response: { 200: person('hr') } })
  await reports(t, taking(person('hr')), marked, {
    wider: ['no view restricts body any more, so anyone can use all that is left there']
  })
  await reports(t, marked, taking(person('hr')), { narrower: ['views now restrict body'] })
})

await t.test('a body in Zod is recorded even if it has no mark', async (t) => {
  const taking = (body) => async (app) => {
    app.setValidatorCompiler(() => yes)
    await application({ body, response: { 200: person('hr') } })(app)
  }
  const named = z.object({ name: z.string() })
  await reports(t, taking(named), taking(named.extend({ role: z.string() })), {
    wider: ['everyone can now write role']
  })
  await reports(t, taking(named), taking(named.loose()), {
    wider: ['everyone can now write *, with whatever is inside it']
  })
  const keyed = (key) => taking(z.partialRecord(key, z.string()))
  await reports(t, keyed(z.enum(['a'])), keyed(z.enum(['role', 'a'])), {
    unknown: ['"keys" of * changed from [{"enum":["a"]}] to [{"enum":["a","role"]}]']
  })
  await reports(t, keyed(z.string().regex(/^pub_/)), keyed(z.string()), {
    unknown: ['* no longer has "keys": [{"pattern":"^pub_"}]']
  })
})

await t.test('a route is known by its constraints, and not by its place', async (t) => {
  const serving = (hosts) => async (app) => {
    await app.register(fastifyViews, { views })
    for (const [view, host] of Object.entries(hosts)) {
      const schema = { response: { 200: person('admin') } }
      app.put('/', { schema, view, constraints: host ? { host } : {} }, yes)
    }
  }
  const locked = serving({ admin: 'inside.test', public: 'outside.test' })
  t.equal(
    await lockOf(serving({ public: 'outside.test', admin: 'inside.test' })),
    await lockOf(locked)
  )
  t.match(await compare(locked, serving({ admin: 'outside.test', public: 'inside.test' })), {
    wider: [/its views are now admin/, 'PUT / (host outside.test): everyone can now read pay']
  })
  t.match(await compare(serving({ admin: /^inside/ }), serving({ admin: undefined })), {
    wider: ['the route is new']
  })
  await reports(t, serving({ admin: undefined, public: 'a.test' }), serving({ admin: undefined }), {
    unknown: [
      'PUT / (host a.test): the route is gone, and another with its URL may get its requests'
    ]
  })
})

await t.test('a reply that loses its last rule may go around its schema', async (t) => {
  await reports(t, replying(person(false), true), replying(Type.Object({ id: text }), true), {
    wider: ['it can now send what no model governs']
  })
})

await t.test('a constant and a tuple keep a stored value back', async (t) => {
  const card = (forPublic) =>
    replying(Type.Object({ card: byView({ admin: text, public: forPublic }) }))
  for (const constant of [Type.Literal('****'), Type.Null()]) {
    await reports(t, card(constant), card(text), {
      wider: ['member and public can now read card as it is stored, not only as a constant']
    })
  }
  t.match(
    await compare(
      ...[Type.Tuple([text]), Type.Array(text)].map((it) => replying(person('hr', it)))
    ),
    {
      unknown: ['pay no longer has "tuple": true']
    }
  )
})

await t.test('an object that becomes a scalar, or another literal, is not judged', async (t) => {
  const holding = (url) => replying(Type.Object({ url: field(url, 'hr') }))
  const [full, empty, asText] = [Type.Object({ host: text }), Type.Object({}), text].map(holding)
  const unknown = ['url is now a scalar, so an object there is sent as its text']
  await reports(t, empty, asText, { unknown })
  await reports(t, full, asText, { unknown, narrower: ['nobody can read url.host any more'] })
  await reports(t, full, empty, { narrower: ['nobody can read url.host any more'] })
  t.match(await compare(holding({ enum: [{ a: 1 }] }), holding({ enum: [{ a: 1, b: 2 }] })), {
    unknown: [/^a value of url may now match/]
  })
})

await t.test('a body that loses its last rule lets other media types in', async (t) => {
  const taking = (schema) =>
    application({ body: { content: { 'application/json': { schema } } } }, { write: yes })
  await reports(t, taking(person(false)), taking(Type.Object({ id: text })), {
    wider: ['it now takes a body whose media type has no schema']
  })
})

await t.test('a function that is removed or exchanged in plain sight is not judged', async (t) => {
  const writing = (view) => application({ body: person('hr') }, view)
  await reports(t, writing({ use: yes, write: () => 'hr' }), writing({ use: yes }), {
    unknown: ['the views for its body now come from another function']
  })
  const scopes = (urls) => async (app) => {
    for (const [view, own] of Object.entries(urls)) {
      await app.register(async (scope) => {
        await scope.register(fastifyViews, { views, resolve: () => view })
        for (const url of own) scope.get(url, { schema: { response: { 200: person('hr') } } }, yes)
      })
    }
  }
  await reports(
    t,
    scopes({ public: ['/a', '/c'], hr: ['/b'] }),
    scopes({ public: ['/a'], hr: ['/b', '/c'] }),
    {
      unknown: ['GET /c: it now belongs to another registration']
    }
  )
})

await t.test('a new view is not judged, and takes no field from anyone', async (t) => {
  const withViews = (more) =>
    replying(person('public'), undefined, {
      views: defineViews({ ...HIERARCHY, ...more }),
      defaultView: 'public'
    })
  await reports(t, withViews({}), withViews({ guest: [], boss: ['admin'] }), {
    unknown: [
      'The plugin: the view boss is new, and extends admin',
      'The plugin: the view guest is new'
    ]
  })
})

await t.test('an unhandled route is noticed beside a handled one of the same name', async (t) => {
  const twin = async (app) => {
    await replying(person('hr'))(app)
    app.put('/', { constraints: { version: '2.0.0' } }, () => ({}))
  }
  await reports(t, replying(person('hr')), twin, {
    unknown: ['the route is new among those that the plugin does not handle']
  })
})

await t.test('a default response is also recorded without the paths of a success', async (t) => {
  const failing = (read) => application({ response: { default: person(read) } }, { paths: 'id' })
  await reports(t, failing('admin'), failing('member'), {
    wider: ['member can now read pay (response default for errors)']
  })
})

await t.test('each registration has its own views and roles', async (t) => {
  const twice =
    (roles, arrange = (scopes) => scopes) =>
    async (app) => {
      for (const [prefix, USER] of arrange(Object.entries(roles))) {
        const resolve = fromRoles({ USER })
        await app.register(replying(person('admin'), undefined, { resolve }), { prefix })
      }
    }
  const locked = twice({ '/a': 'public', '/b': 'member' })
  await reports(t, locked, twice({ '/a': 'public', '/b': 'admin' }), {
    wider: [
      'Registration 2 of the plugin: the role USER now gets admin in place of member',
      'PUT /b/: the role USER can now read pay'
    ]
  })
  t.match(await compare(locked, twice({ '/a': 'member', '/b': 'member' })), {
    wider: ['The plugin: the role USER now gets member in place of public']
  })
  const reordered = twice({ '/a': 'public', '/b': 'member' }, (scopes) => scopes.reverse())
  t.equal(await lockOf(reordered), await lockOf(locked))
})

await t.test(
  'what widens is printed first, then what is not judged, then what narrows',
  async (t) => {
    const staff = (a, b, c) =>
      replying(Type.Object({ a: field(text, a), b: field(text, b), c: field(text, c) }))
    const locked = await lockOf(staff('member', 'hr', 'admin'))
    const { output } = await runCheck(
      staff('admin', { read: 'hr', compute: yes }, 'member'),
      locked
    )
    t.strictSame(output.split('\n').slice(0, -2), [
      'PUT /: member can now read c',
      '',
      'PUT /: hr can now read b as a computed value, and no longer as it is stored. The check cannot judge this',
      '',
      'PUT /: member can no longer read a',
      '',
      'Wider: 1. Not judged: 1. Narrower: 1.'
    ])
  }
)

await t.test(
  'with many views, a list is still judged, and a long `all` is still found',
  async (t) => {
    const names = Array.from({ length: 60 }, (_, index) => `v${String(index).padStart(2, '0')}`)
    const many = defineViews(Object.fromEntries(names.map((name) => [name, []])))
    const ruled = (rule) =>
      replying(Type.Object({ pay: many.field(text, rule) }), true, { views: many })
    await reports(t, ruled(names.slice(0, 40)), ruled(names.slice(1, 40)), {
      narrower: ['v00 can no longer read pay']
    })
    await reports(t, ruled('v00'), ruled(names.slice(0, 40)), {
      wider: ['v01, v02, v03, v04, v05, v06, v07 and 32 more can now read pay']
    })
    t.match(await compare(ruled({ all: names }), ruled({ all: names.slice(1) })), {
      status: 1,
      unknown: [/^the rule of pay changed/]
    })
  }
)

await t.test('a field that a client expands', async (t) => {
  const lazy = (read, view?) => replying(person({ read, expand: true }), view)
  await reports(t, lazy('admin'), lazy('member'), {
    wider: ['member can now read pay with ?expand=']
  })
  await reports(t, replying(person('admin')), lazy('admin'), {
    narrower: ['admin can now read pay only with ?expand=']
  })
  await reports(t, lazy('admin'), lazy('admin', { expand: 'pay' }), {
    wider: ['admin can now read pay without ?expand=']
  })
})

await t.test('a filter is locked by the rules for reading', async (t) => {
  const searching = (rules, filter = true) => application({ body: person(rules) }, { filter })
  const iban = { read: 'admin', write: true }
  await reports(t, searching(iban), searching({ ...iban, read: 'member' }), {
    wider: ['member can now use pay']
  })
  t.equal((await compare(searching(iban), searching({ ...iban, write: false }))).status, 0)
  await reports(
    t,
    searching(iban),
    application({ body: Type.Object({ id: text }) }, { filter: true }),
    {
      narrower: ['nobody can use pay any more']
    }
  )
  await reports(t, searching(iban), searching(iban, false), {
    wider: [
      'its body is no longer a filter, so the rules for writing apply to it',
      'everyone can now write id',
      'everyone can now write pay'
    ]
  })
})

await t.test('CSV is recorded', async (t) => {
  const [plain, table] = [{}, { formats: [csv()] }].map((view) => replying(person('hr'), view))
  await reports(t, plain, table, {
    unknown: ['it now also sends CSV, whose header names each field that a row may have']
  })
  await reports(t, table, plain, { narrower: ['it no longer sends CSV'] })
})
