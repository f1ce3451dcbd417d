import t from 'tap'
import { User, views } from '../../helpers.js'

await t.test('keywords that views cannot follow', (t) => {
  for (const keyword of [
    'if',
    'then',
    'not',
    'contains',
    'propertyNames',
    'unevaluatedProperties'
  ]) {
    t.throws(
      () =>
        views.writer(
          { type: 'object', [keyword]: { $ref: '#/$defs/u' }, $defs: { u: User } },
          'public'
        ),
      {
        code: 'FST_VIEWS_UNSUPPORTED_KEYWORD',
        message: `"${keyword}"`
      }
    )
  }
  t.end()
})
