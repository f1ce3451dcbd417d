import { runInNewContext } from 'node:vm'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { jsonp } from '../../lib/formats/index.js'
import { returning, User, user } from '../helpers.js'
import { serve } from './helpers.js'

await t.test('JSONP', async (t) => {
  const odd = JSON.parse('{"__proto__":{"a":"</script>\\u2028"}}')
  const { ask } = await serve(t, { formats: [jsonp()] }, (app) => {
    app.route({ method: ['GET', 'POST'], url: '/', ...returning(User), handler: () => user })
    app.get('/odd', returning(Type.Any()), () => odd)
  })
  const reply = await ask('/?callback=app.load')
  t.same(
    [reply.body, reply.type, reply.headers.get('x-content-type-options')],
    ['/**/app.load({"id":1});', 'text/javascript; charset=utf-8', 'nosniff']
  )
  t.equal(runInNewContext((await ask('/odd?callback=JSON.stringify')).body), JSON.stringify(odd))
  for (const name of ['alert(1)', '', 'a..b', 'a&callback=b']) {
    t.equal((await ask(`/?callback=${name}`)).status, 400)
  }
  for (const header of ['cookie', 'authorization']) {
    t.equal((await ask('/?callback=f', { [header]: 'x' })).status, 403)
  }
  t.equal((await ask('/?callback=f', {}, { method: 'POST' })).body, '{"id":1}')
  t.equal((await ask('/', { accept: 'text/javascript' })).body, '{"id":1}')
})
