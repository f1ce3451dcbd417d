import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import { declaredFields, wireNameOf } from '../oracle/model.js'
import { expectedParameters, isWritable, scalarFields } from '../oracle/parameters.js'
import { server } from './bodies.js'
import { dottedPath, objectIn, sourceOfViews, withApp } from './support.js'

/**
 * The root serves as a querystring, as the model of a `keyOf`, as a filter in a body and as the model
 * of the viewer's questions, each on a route of its own.
 */
export async function parametersMatchOracle(scenario) {
  const { callers, dialect, dice, names, root, schema, views } = scenario
  const fields = declaredFields(root)
  const keys = [...fields.map(({ key }) => key), 'x-1', 'extra']
  const sorting = objectIn(dialect, { sort: views.keyOf(schema) })
  const source = sourceOfViews(scenario, ['the plugin', 'a fixed use', 'a use function'])
  const add = dice.sometimes(0.2, 'added views') ? [dice.pick(names)] : []
  // Ajv refuses Date and bigint, and validation is not what this tests.
  const validatorCompiler = () => () => true
  const response = { 200: { type: 'string' } }
  let viewer
  const declare = (app) =>
    callers.forEach((held, index) => {
      const view = { ...source.viewFor(held), add }
      const options = (querystring) => ({
        view,
        validatorCompiler,
        schema: { querystring, response }
      })
      app
        .get(`/${index}/filter`, options(schema), () => 'passed')
        .get(`/${index}/sort`, options(sorting), ({ query }) => query.sort)
        .post(
          `/${index}/search`,
          {
            view: { ...view, filter: true },
            validatorCompiler,
            schema: { body: schema, response }
          },
          () => 'passed'
        )
        .get(`/${index}/viewer`, { view, schema: { response } }, async (request) => {
          viewer = await request.viewer()
          return ''
        })
    })
  await withApp(scenario, { server, declare }, async (send) => {
    for (const [index, held] of callers.entries()) {
      const get = (url, query?) => send(source.resolvedFor(held), { url: `/${index}${url}`, query })
      const expectedIf = (isRoutesOwn) =>
        expectedParameters({ ...scenario, isRoutesOwn }, held, add, keys, names)
      const { refused, sorts } = expectedIf(source.isOwnForReading(held))
      if (!isDeepStrictEqual(expectedIf(true), expectedIf(false))) {
        dice.note(`a scope's parameter, with views from ${source.name}`)
      }
      const at = (key) => `${held} + ${add} from ${source.name}: ${key}`
      for (const key of keys) {
        const reply = await get('/filter', { [key]: '1' })
        dice.note(refused.includes(key) ? 'parameter refused' : 'parameter allowed')
        assert.equal(reply.statusCode, refused.includes(key) ? 400 : 200, at(key))
      }
      for (const sort of fields.map((field) => wireNameOf(scenario, field))) {
        const reply = await get('/sort', { sort })
        if (Object.hasOwn(sorts, sort)) assert.equal(reply.body, sorts[sort], at(sort))
        else assert.equal(reply.statusCode, 400, at(sort))
      }

      for (const field of fields) {
        const payload = { [wireNameOf(scenario, field)]: '1' }
        const request = { method: 'POST', url: `/${index}/search`, payload }
        const { statusCode } = await send(source.resolvedFor(held), request)
        // A filter may also refuse a field that is writeOnly or unmarked.
        if (refused.includes(field.key)) assert.equal(statusCode, 400, at(field.key))
        if (Object.values(sorts).includes(field.key)) assert.equal(statusCode, 200, at(field.key))
      }

      await get('/viewer')
      const forBodies = { ...scenario, isRoutesOwn: source.isOwnForWriting(held) }
      for (const field of scalarFields(scenario)) {
        const { key } = field
        const path = dottedPath([key])
        const answers = [viewer.canRead(schema, path), viewer.canWrite(schema, path)]
        const isSent = Object.values(sorts).includes(key)
        const typed = dottedPath([wireNameOf(scenario, field)])
        assert.equal(viewer.pathOf(schema, typed), isSent ? path : undefined, at(typed))
        assert.deepEqual(
          answers,
          [isSent, isWritable(forBodies, held, key)],
          `${answers}, ${at(key)}`
        )
      }
    }
  })
}
