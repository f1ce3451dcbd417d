// Every rule and every option needs an entry here: a change of it that fails `check`, or the reason
// why it cannot give a caller more. So a new one fails this test until the lock file records it.
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { FIELD_RULES, MODEL_RULES } from '../../lib/core/rules/rules.js'
import { defineViews, fromRoles } from '../../lib/index.js'
import { PLUGIN, ROUTE } from '../../lib/plugin/routes/options.js'
import { application, atBothDoors, compare, HIERARCHY, replying, views } from './helpers.js'

const text = Type.String()
const yes = () => true
const Staff = Type.Object({ firstName: text, pay: views.field(text, 'owner') })
const Owned = views.model(Staff, { grant: yes })

/** Each of these gives two applications that differ only in one rule or option. */
const onField = (rules, others = {}) =>
  [others, { ...others, ...rules }].map((all) =>
    atBothDoors(Type.Object({ boss: views.field(Staff, { read: true, ...all }) }))
  )
const onModel = (rules, others = {}) =>
  [others, { ...others, ...rules }].map((all) => atBothDoors(views.model(Staff, all)))
const onRoute = (view) => [atBothDoors(Owned), atBothDoors(Owned, view)]
const onPlugin = (options) => [atBothDoors(Owned), atBothDoors(Owned, undefined, options)]
const onSchema = (before, after) => [atBothDoors(before), atBothDoors(after)]

const NEEDS = 'It only says which stored properties a function reads.'
const FORM = 'It changes the form of a reply, and not its fields.'
const FOR_FASTIFY = 'It is for Fastify.'

const sharedOptions = (on) => ({
  onForbidden: on({ onForbidden: 'reject' }),
  naming: on({ naming: 'snake_case' }),
  mixins: on({ mixins: [views.mixin(Owned, { pay: 'hr' })] }),
  envelope: on({
    envelope: { schema: (data) => Type.Object({ data }), wrap: (data) => ({ data }) }
  }),
  fields: 'A client can only narrow its own view with it.',
  vary: 'It is for caches.',
  maxDepth: 'A deeper value is refused as a whole.',
  formats: FORM,
  formatDate: FORM,
  indent: FORM
})

const TABLES = {
  'rule of a field': [
    FIELD_RULES,
    {
      read: onField({ read: 'hr' }),
      except: onField({ except: 'hr' }),
      write: onField({ write: 'hr' }),
      as: onField({ as: 'owner' }),
      name: onField({ name: 'chief' }),
      compute: onField({ compute: yes }, { write: true }),
      load: onField({ load: yes }, { write: true }),
      when: onField({ when: yes }),
      expand: onField({ expand: true }),
      needs: NEEDS
    }
  ],
  'rule of a model': [
    MODEL_RULES,
    {
      read: onModel({ read: 'hr' }),
      write: onModel({ write: 'hr' }),
      grant: onModel({ grant: yes }),
      loadGrant: onModel({ loadGrant: yes }),
      scoped: onModel({ scoped: true }, { grant: yes, grants: 'owner' }),
      key: [{}, { key: 'firstName' }].map((rules) => {
        const team = Type.Array(views.model(Staff, { read: true, ...rules }))
        return atBothDoors(Type.Object({ team }), { stored: yes })
      }),
      grants: onModel({ grants: 'hr' }, { grant: yes }),
      needs: NEEDS
    }
  ],
  'option of a route': [
    ROUTE,
    {
      ...sharedOptions(onRoute),
      use: onRoute({ use: 'hr' }),
      add: onRoute({ add: 'hr' }),
      choose: onRoute({ choose: 'hr' }),
      write: onRoute({ write: 'hr' }),
      paths: onRoute({ paths: 'pay' }),
      expand: [{}, { expand: 'boss' }].map((view) =>
        atBothDoors(Type.Object({ boss: views.field(Staff, { expand: true }) }), view)
      ),
      filter: onRoute({ filter: true }),
      raw: onRoute({ raw: true }),
      stored: onRoute({ stored: yes }),
      partial: onRoute({ partial: true }),
      merge: [{}, { merge: true }].map((view) => atBothDoors(Owned, { stored: yes, ...view })),
      allow: 'It silences a warning.'
    }
  ],
  'option of the plugin': [
    PLUGIN,
    {
      ...sharedOptions(onPlugin),
      views: onPlugin({ views: defineViews(HIERARCHY, { unmarked: 'exclude' }) }),
      resolve: onPlugin({ resolve: fromRoles({ A: 'hr' }) }),
      defaultView: onPlugin({ defaultView: 'hr' }),
      strict: 'It can only stop start-up.',
      prefix: FOR_FASTIFY,
      logLevel: FOR_FASTIFY,
      logSerializers: FOR_FASTIFY
    }
  ],
  'function of defineViews': [
    views,
    {
      field: onField({ read: false }),
      model: onModel({ read: false }),
      mixin: sharedOptions(onRoute).mixins,
      byView: onSchema(
        ...['hr', 'owner'].map((it) => Type.Object({ a: views.byView({ [it]: text }) }))
      ),
      keyOf: [text, views.keyOf(Staff)].map((sort) =>
        application({ querystring: Type.Object({ ...Staff.properties, sort }) })
      ),
      writer: 'It belongs to no route.',
      reader: 'It belongs to no route.'
    }
  ]
}

for (const [kind, [known, samples]] of Object.entries(TABLES)) {
  await t.test(`the lock file records every ${kind}`, async (t) => {
    t.strictSame(Object.keys(samples).sort(), Object.keys(known).sort(), 'each has an entry')
    for (const [name, sample] of Object.entries(samples)) {
      if (typeof sample === 'string') continue
      t.match(await compare(...sample), { status: 1 }, `adding ${name}`)
      t.match(await compare(...sample.toReversed()), { status: 1 }, `removing ${name}`)
    }
  })
}

await t.test('the lock file records readOnly and writeOnly', async (t) => {
  const withId = (keywords) => Type.Object({ ...Staff.properties, id: Type.String(keywords) })
  t.match(await compare(...onSchema(withId({ readOnly: true }), withId({}))), {
    wider: ['everyone can now write id']
  })
  t.match(await compare(replying(withId({ writeOnly: true })), replying(withId({}))), {
    wider: ['everyone can now read id']
  })
})
