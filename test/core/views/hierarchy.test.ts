import { Type } from '@sinclair/typebox'
import t from 'tap'
import { defineViews } from '../../../lib/standalone.js'
import { User, views } from '../../helpers.js'

const { field } = views
const text = Type.String()

await t.test('views', (t) => {
  const Model = Type.Object({
    open: text,
    either: field(text, ['member', 'detail']),
    both: field(text, { read: { all: ['member', 'detail'] } }),
    stacked: field(field(text, 'member'), 'summary'),
    except: field(text, { except: 'public' }),
    nobody: field(text, { read: false }),
    pin: Type.String({ writeOnly: true })
  })
  const keys = (view) => Object.keys(views.writer(Model, view).schema.properties).join()
  t.equal(keys([]), 'open')
  t.equal(keys('public'), 'open')
  t.equal(keys(['public', 'admin']), 'open,either,except')
  t.equal(keys(['detail', 'public']), 'open,either')
  t.equal(keys(['admin', 'full']), 'open,either,both,stacked,except')
  t.equal(keys('*'), 'open,either,both,stacked,except')

  t.throws(() => defineViews({ a: ['b'], b: ['a'] }), {
    code: 'FST_VIEWS_INVALID_VIEWS',
    message: /cycle/
  })
  t.throws(() => defineViews({ admin: ['membr'], member: [] }), {
    code: 'FST_VIEWS_UNKNOWN_VIEW',
    message: /"member"/
  })
  t.throws(() => views.writer(User, 'constructor'), { code: 'FST_VIEWS_UNKNOWN_VIEW' })
  t.throws(() => views.writer(Type.Object({ a: field(text, '*') }), 'admin'), {
    code: 'FST_VIEWS_INVALID_RULE'
  })
  t.throws(() => views.writer(User, 'admin', { pahts: 'id' }), {
    code: 'FST_VIEWS_INVALID_OPTION',
    message: /"paths"/
  })
  t.end()
})

await t.test('no view can be named like every view or like none', (t) => {
  for (const definition of [{ '*': [] }, { '': [] }, { admin: null }]) {
    t.throws(() => defineViews(definition), { code: 'FST_VIEWS_INVALID_VIEWS' })
  }
  t.end()
})
