import { Type } from '@sinclair/typebox'
import { SaxesParser } from 'saxes'
import t from 'tap'
import { xml } from '../../lib/formats/index.js'
import { returning } from '../helpers.js'
import { serve } from './helpers.js'

/** Each element as `[name, attributes, ...content]`. */
function parseXml(text) {
  const stack = [[]]
  const parser = new SaxesParser({ xmlns: true })
  parser.on('opentag', ({ name, attributes }) =>
    stack.push([name, Object.fromEntries(Object.values(attributes).map((a) => [a.name, a.value]))])
  )
  parser.on('text', (content) => stack.at(-1).push(content))
  parser.on('closetag', () => stack.at(-2).push(stack.pop()))
  parser.write(text).close()
  return stack[0].find(Array.isArray)
}

await t.test('XML parses back', async (t) => {
  const value = {
    list: [1, [true], null],
    '1 <a>"\n': ']]> & <b>\r\0',
    'a:b': {},
    ':@': '',
    '#text': 'x',
    constructor: 2n ** 64n
  }
  const { ask } = await serve(t, { formats: [xml({ root: 'r', item: 'i' })] }, (app) =>
    app.get('/', returning(Type.Any()), () => value)
  )
  t.same(parseXml((await ask('/', { accept: 'application/xml' })).body), [
    ...['r', {}],
    ['list', {}, ['i', {}, '1'], ['i', {}, ['i', {}, 'true']], ['i', { nil: 'true' }]],
    ['entry', { key: '1 <a>"\n' }, ']]> & <b>\r\ufffd'],
    ['entry', { key: 'a:b' }],
    ['entry', { key: ':@' }],
    ['entry', { key: '#text' }, 'x'],
    ['constructor', {}, '18446744073709551616']
  ])
  t.throws(() => xml({ root: 'a b' }), { code: 'FST_VIEWS_INVALID_OPTION' })
})
