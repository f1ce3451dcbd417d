import assert from 'node:assert/strict'
import { expectedBody } from '../oracle/body.js'
import { nodesOf } from '../oracle/model.js'
import { keepsOneBranch, posting, quiet, server, sizeOf } from './bodies.js'
import {
  assertEveryVisibleMarker,
  assertNoHiddenMarker,
  sourceOfViews,
  withApp
} from './support.js'

const SOURCES = ['the plugin', 'a fixed use', 'a use function', 'a fixed write', 'a write function']

/** Entries that differ in their grants are refused where several branches describe them. */
function isMixedInUnion(scenario, { body }) {
  const takesEntries = ({ kind, rest, pattern }) => kind === 'record' || rest || pattern
  const isShared = ({ branches = [] }) =>
    branches.filter((root) => nodesOf({ ...scenario, root }).some(takesEntries)).length > 1
  return /INVALID_STORED.*several branches/.test(body) && nodesOf(scenario).some(isShared)
}

export async function storedBodyMatchesOracle(scenario) {
  const { callers, dice, schema, value } = scenario
  const source = sourceOfViews(scenario, ['the plugin', ...SOURCES])
  const onForbidden = dice.note(dice.weighted({ strip: 3, reject: 1 }))
  let expected, received, seenByStored
  const stored = async ({ body }) => {
    seenByStored.push(JSON.stringify(body) ?? '')
    return expected.stored
  }
  const declare = (app) =>
    callers.forEach((held, index) => {
      const view = { ...quiet, ...source.viewFor(held), onForbidden, stored }
      const options = { schema: { body: schema, response: { 200: { type: 'null' } } }, view }
      app.post(`/${index}`, options, (request) => {
        received = JSON.stringify(request.body)
        return null
      })
    })
  await withApp(scenario, { server, declare }, async (send) => {
    for (const [index, held] of callers.entries()) {
      const world = { ...scenario, isRoutesOwn: source.isOwnForWriting(held) }
      const ungranted = expectedBody(world, held)
      expected = expectedBody(world, held, scenario.stored)
      received = undefined
      seenByStored = []
      const reply = await send(source.resolvedFor(held), posting(`/${index}`, value))
      const { json, defaults, isRootForbidden, losesRequired } = expected
      const details = `${held} from ${source.name}, ${onForbidden}: ${reply.body}`
      scenario.request = details

      assert.ok(seenByStored.length <= 1, 'stored ran twice')
      assertNoHiddenMarker(seenByStored.join(), [ungranted.json, ungranted.defaults])
      assertNoHiddenMarker(received ?? reply.body, [json, defaults])
      if (isMixedInUnion(scenario, reply)) continue
      assert.ok(reply.statusCode < 500, details)
      // Without a required field the body is refused, unless Ajv can make it fit another branch.
      if (losesRequired) continue
      const isRefused =
        isRootForbidden || (onForbidden === 'reject' && sizeOf(json) < sizeOf(value))
      assert.equal(reply.statusCode, isRefused ? 400 : 200, details)
      if (!isRefused && !keepsOneBranch(scenario)) assertEveryVisibleMarker(received, json)
    }
  })
}
