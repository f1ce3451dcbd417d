import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews } from '../../lib/index.js'
import { describeChanges, formatLock, lockOf } from '../../lib/report/lock.js'
import { returning } from '../helpers.js'
import { Pay, reportOn, views } from './helpers.js'

const empty = () => ({})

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
  const none = { ...closed, routes: new Map() }
  t.strictSame(await changes(none, closed), ['the route is new', 'admin can now read salary'])
  t.match(await changes(closed, none), [/the route is gone/])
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

await t.test('version 1 is not compared on parts that it never recorded', async (t) => {
  const report = await reportOn(t, (app) => app.get('/', returning(Pay), empty))
  const locked = lockOf(report)
  const [{ parts }] = report.routes
  parts.push({ ...parts[0], name: 'querystring' })
  t.strictSame(describeChanges({ ...locked, version: 1 }, lockOf(report)), [])
  t.ok(
    describeChanges(locked, lockOf(report)).includes('GET /: admin can now use id (querystring)')
  )
})
