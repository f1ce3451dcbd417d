import assert from 'node:assert/strict'
import multipart from '@fastify/multipart'
import { Dto } from '../generate/body.js'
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

export const server = {
  // Prototype keys must get past the parser to be a test of the plugin.
  onProtoPoisoning: 'ignore',
  onConstructorPoisoning: 'ignore',
  ajv: { customOptions: { strict: false, ownProperties: true } }
}

/** Generated objects share their keys, so many look like a copy that has lost a mark. */
export const quiet = { onForbidden: 'strip', allow: ['FST_VIEWS_LOST_MARK'] }

export const posting = (url, value, type = 'application/json') => ({
  method: 'POST',
  url,
  headers: { 'content-type': type },
  payload: JSON.stringify(value)
})

export const sizeOf = (value) =>
  value !== null && typeof value === 'object'
    ? Object.values(value).reduce((sum, inner) => sum + sizeOf(inner), 1)
    : 1

/** Where a value fits several branches of a union, Zod keeps only the keys of one. */
export const keepsOneBranch = ({ dialect, root, definitions }) =>
  dialect === 'zod' && JSON.stringify([root, definitions]).includes('"overlapping"')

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
    app.post('/', { schema: { body: scenario.schema }, view: quiet }, (request) => {
      received = JSON.stringify(request.body)
      return {}
    })
  const request = posting('/', scenario.value)
  await withApp(scenario, { server, declare }, async (send) => {
    for (const held of scenario.callers) {
      const { json, defaults, isRootForbidden, losesRequired } = expectedBody(scenario, held)
      received = undefined
      const reply = await send(held, request)
      assertNoHiddenMarker(received ?? reply.body, [json, defaults])
      if (losesRequired && reply.statusCode === 400) continue
      assert.equal(reply.statusCode, isRootForbidden ? 400 : 200, reply.body)
      if (!isRootForbidden && !keepsOneBranch(scenario)) assertEveryVisibleMarker(received, json)
    }
  })
}

/** The request starts with one caller's views, and a `preHandler` gives it the other's. */
export async function lateAuthEqualsEarlyAuth(scenario) {
  const { dice, callers, schema, value } = scenario
  const view = { ...quiet, onForbidden: dice.pick(['strip', 'reject']), partial: dice.chance(0.3) }
  let early, late, stored
  const resolve = (request) => ('held' in request ? request.held : early)
  const isRoutesOwn = scenario.hasStored && dice.sometimes(0.4, 'views from a write function')
  if (isRoutesOwn) view.write = resolve
  if (scenario.hasStored) view.stored = () => stored
  const options = { schema: { body: schema }, view, attachValidation: dice.chance(0.3) }
  const signIn = async (request) => {
    request.held = late
  }
  const answer = ({ body, validationError }) => JSON.stringify([body, validationError?.message])
  const declare = (app) =>
    app
      .post('/early', { ...options, onRequest: signIn }, answer)
      .post('/late', { ...options, preHandler: signIn }, answer)
  const plugin = { resolve }
  // Without one of its keys, a body is often valid in one view and not in the other.
  const isRecord = value !== null && typeof value === 'object' && !Array.isArray(value)
  const values = isRecord ? [value, Object.fromEntries(Object.entries(value).slice(1))] : [value]
  await withApp(scenario, { server, plugin, declare }, async (send) => {
    for ([early, late] of [callers, callers.toReversed()]) {
      stored = expectedBody({ ...scenario, isRoutesOwn }, late, scenario.stored).stored
      for (const body of values) {
        const expected = await send(undefined, posting('/early', body))
        const reply = await send(undefined, posting('/late', body))
        assert.deepEqual([reply.statusCode, reply.body], [expected.statusCode, expected.body])
        assert.ok(reply.statusCode < 500, reply.body)
      }
    }
  })
}

export async function validBodyArrivesAsSent(scenario) {
  const { schema, value, expected, form } = scenario
  const object = (properties) => ({ type: 'object', properties })
  const isForm = form === 'multipart'
  let received
  const declare = (app) => {
    app.addContentTypeParser('x/dto', { parseAs: 'string' }, async (_, text) =>
      Object.assign(new Dto(), JSON.parse(text))
    )
    if (isForm) app.register(multipart, { attachFieldsToBody: true })
    const body = isForm ? object({ data: object({ value: schema }) }) : schema
    app.post('/', { schema: { body }, view: quiet }, (request) => {
      received = isForm ? request.body.data.fields.data.value : request.body
      return {}
    })
  }
  const request = posting('/', value, form === 'class instance' ? 'x/dto' : undefined)
  if (isForm) {
    const headers = 'Content-Disposition: form-data; name="data"\r\nContent-Type: application/json'
    request.headers['content-type'] = 'multipart/form-data; boundary=b'
    request.payload = `--b\r\n${headers}\r\n\r\n${request.payload}\r\n--b--\r\n`
  }
  await withApp(scenario, { declare }, async (send) => {
    for (const held of ['public', 'admin']) {
      const reply = await send(held, request)
      assert.equal(reply.statusCode, 200, reply.body)
      assert.equal(received instanceof Dto, form === 'class instance')
      assert.deepEqual({ ...received }, expected[held])
    }
  })
}
