import assert from 'node:assert/strict'
import { expectedReply } from '../oracle/reply.js'
import { EVERYTHING } from '../oracle/selection.js'
import { withApp } from './support.js'

const envelope = {
  schema: (body) => ({ type: 'object', properties: { status: { type: 'integer' }, body } }),
  wrap: (body, reply) => ({ status: reply.statusCode, body })
}

/** The second caller's views are added by the route, and the client chooses among all. */
export async function routeOptionsMatchOracle(scenario) {
  const { callers, definition, schema, value } = scenario
  const [held, add] = callers.map((views) => [views].flat())
  const choose = Object.keys(definition)
  const options = { schema: { response: { 200: schema } }, view: { add, choose, envelope } }
  const declare = (app) => app.get('/', options, () => value)
  await withApp(scenario, { declare }, async (send) => {
    for (const choice of choose) {
      const { json } = expectedReply(scenario, held, EVERYTHING, [...add, choice])
      const reply = await send(held, `/?view=${encodeURIComponent(choice)}`)
      if (json === undefined) assert.equal(reply.json().code, 'FST_VIEWS_ROOT_HIDDEN', reply.body)
      // `naming` spells the envelope's keys too.
      else assert.deepEqual(Object.values(reply.json()), [200, json])
    }
  })
}
