import assert from 'node:assert/strict'
import { declaredFields, wireNameOf } from '../oracle/model.js'
import { expectedParameters } from '../oracle/parameters.js'
import { server } from './bodies.js'
import { withApp } from './support.js'

/** The root serves as a querystring on one route, and as the model of a `keyOf` on another. */
export async function parametersMatchOracle(scenario) {
  const { callers, dice, names, root, schema, views } = scenario
  const fields = declaredFields(root)
  const keys = [...fields.map(({ key }) => key), 'x-1', 'extra']
  const sorting = { type: 'object', properties: { sort: views.keyOf(schema) } }
  // Ajv refuses Date and bigint, and validation is not what this tests.
  const options = { validatorCompiler: () => () => true }
  const declare = (app) =>
    app
      .get('/filter', { ...options, schema: { querystring: schema } }, () => 'passed')
      .get('/sort', { ...options, schema: { querystring: sorting } }, ({ query }) => query.sort)
  await withApp(scenario, { server, declare }, async (send) => {
    for (const held of callers) {
      const { refused, sorts } = expectedParameters(scenario, held, [], keys, names)
      for (const key of keys) {
        const reply = await send(held, { url: '/filter', query: { [key]: '1' } })
        dice.note(refused.includes(key) ? 'parameter refused' : 'parameter allowed')
        assert.equal(reply.statusCode, refused.includes(key) ? 400 : 200, `${held}: ${key}`)
      }
      for (const sort of fields.map((field) => wireNameOf(scenario, field))) {
        const reply = await send(held, { url: '/sort', query: { sort } })
        if (Object.hasOwn(sorts, sort)) assert.equal(reply.body, sorts[sort], `${held}: ${sort}`)
        else assert.equal(reply.statusCode, 400, `${held}: ${sort}`)
      }
    }
  })
}
