import assert from 'node:assert/strict'
import { markersIn } from '../generate/markers.js'
import { expectedBody } from '../oracle/body.js'
import {
  assertEveryVisibleMarker,
  assertMarkers,
  assertNoHiddenMarker,
  leavingUnchanged,
  optionsOf,
  withApp
} from './support.js'

const sizeOf = (value) =>
  value !== null && typeof value === 'object'
    ? Object.values(value).reduce((sum, inner) => sum + sizeOf(inner), 1)
    : 1

export async function readerMatchesOracle(scenario) {
  const { views, schema, value } = scenario
  await leavingUnchanged(scenario, () => {
    for (const held of scenario.callers) {
      const { json, isRootForbidden } = expectedBody(scenario, held)
      const parse = (onForbidden) =>
        views.reader(schema, held, { ...optionsOf(scenario), onForbidden }).parse(value)
      const isRefusal = (error) => error.statusCode === 400 && markersIn(error.message).size === 0
      const accepted = parse('strip')
      assertMarkers(JSON.stringify(accepted), json)
      assert.deepEqual(accepted, json)
      if (!isRootForbidden && sizeOf(json) === sizeOf(value)) {
        assert.deepEqual(parse('reject'), json)
      } else assert.throws(() => parse('reject'), isRefusal)
    }
  })
}

export async function handlerGetsAllowedFields(scenario) {
  let received
  const declare = (app) =>
    app.post('/', { schema: { body: scenario.schema }, view: true }, (request) => {
      received = JSON.stringify(request.body)
      return {}
    })
  const server = {
    // Prototype keys must get past the parser to be a test of the plugin.
    onProtoPoisoning: 'ignore',
    onConstructorPoisoning: 'ignore',
    // With its usual options, Ajv itself changes a value while it tries the branches of a union.
    ajv: {
      customOptions: {
        strict: false,
        ownProperties: true,
        coerceTypes: false,
        removeAdditional: false
      }
    }
  }
  const request = {
    method: 'POST',
    url: '/',
    headers: { 'content-type': 'application/json' },
    payload: JSON.stringify(scenario.value)
  }
  await withApp(scenario, { server, declare }, async (send) => {
    for (const held of scenario.callers) {
      const { json, defaults, isRootForbidden, losesRequired } = expectedBody(scenario, held)
      received = undefined
      const reply = await send(held, request)
      assertNoHiddenMarker(received ?? reply.body, [json, defaults])
      if (losesRequired && reply.statusCode === 400) continue
      assert.equal(reply.statusCode, isRootForbidden ? 400 : 200, reply.body)
      if (!isRootForbidden) assertEveryVisibleMarker(received, json)
    }
  })
}
