import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import t from 'tap'
import * as z from 'zod'
import { CHECKS } from '../../lib/libraries/zod/checks.js'
import { TYPES } from '../../lib/libraries/zod/types.js'
import { post, returning, views } from '../helpers.js'
import { providers, User, zodApp } from './helpers.js'

/** Zod has no list of its types and checks at run time, so they are read from its declarations. */
function namesIn(version, property, files) {
  const folder = dirname(createRequire(import.meta.url).resolve(`${version}/package.json`))
  const text = files.map((file) => readFileSync(join(folder, 'v4', file), 'utf8')).join()
  const lists = text.match(new RegExp(`\\b${property}: "\\w+"( \\| "\\w+")*`, 'g'))
  return [...new Set(lists.join().match(/(?<=")\w+(?=")/g))]
}

await t.test('the tables have every type and check of the installed versions of Zod', async (t) => {
  const files = [
    'core/schemas.d.ts',
    'core/checks.d.ts',
    'core/api.js',
    'classic/schemas.js',
    'mini/schemas.js'
  ]
  for (const version of ['zod', 'zod-4-1', 'zod-4-0']) {
    for (const [property, table, least] of [
      ['type', TYPES, 39],
      ['check', CHECKS, 16]
    ]) {
      const names = namesIn(version, property, files)
      t.ok(names.length >= least, `${version}: ${names.length} of "${property}" are found`)
      t.strictSame(
        names.filter((name) => !Object.hasOwn(table, name)),
        []
      )
    }
  }
})

await t.test('a type or a check that the tables lack is refused', async (t) => {
  const futureType = (parts) => z.any().clone({ type: 'future', ...parts })
  const check = new z.core.$ZodCheck({ check: 'future' })
  check._zod.check = (payload) => {
    payload.value = 'changed'
  }
  const checked = User.extend({ name: z.string().check(check) })
  const code = 'FST_VIEWS_INVALID_SCHEMA'
  t.throws(() => views.writer(User.extend({ a: futureType() }), 'public'), {
    code,
    message: /"a".*type "future"/
  })
  t.throws(() => views.reader(User.extend({ a: futureType() }), 'public'), { code })
  t.throws(() => views.writer(checked, 'public'), { code, message: /"name".*check "future"/ })

  const app = await zodApp(t, providers['fastify-type-provider-zod'])
  app.post('/', { schema: { body: checked } }, ({ body }) => body)
  app.get('/unmarked', returning(futureType()), () => ({ id: 1 }))
  t.strictSame((await post(app, '/', { id: 1, name: '' })).json(), { id: 1, name: 'changed' })
  t.strictSame((await app.inject('/unmarked')).json(), { id: 1 })

  const hiding = await zodApp(t, providers['fastify-type-provider-zod'])
  hiding.get('/', returning(futureType({ inner: User })), () => ({}))
  await t.rejects(hiding.ready(), { code }, 'a mark inside it is found')
})
