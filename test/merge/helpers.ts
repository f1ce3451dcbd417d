import { isDeepStrictEqual } from 'node:util'
import { makeApp } from '../helpers.js'
import { libraries, views } from '../scopes/helpers.js'

export { views }
export const { field, model } = views

const MEDIA_TYPES = {
  put: 'application/json',
  set: 'application/json',
  mergePatch: 'application/merge-patch+json',
  jsonPatch: 'application/json-patch+json'
}

export async function inEachLibrary(t, name, test) {
  for (const [libraryName, library] of Object.entries(libraries)) {
    await t.test(`${name}, in ${libraryName}`, (t) => test(t, library))
  }
}

export function deepFreeze(value) {
  if (typeof value !== 'object' || value === null) return value
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value
  Object.values(value).forEach(deepFreeze)
  return Object.freeze(value)
}

/**
 * An application that has one record, and a function for each kind of request to it. Each gives the
 * status, the error, the handler's `body`, and the record `after` that body is assigned to a copy.
 */
export async function merging(t, schema, record, { view, route, server, setUp, ...plugin } = {}) {
  const { app } = await makeApp(t, { views, defaultView: 'member', ...plugin }, server)
  await setUp?.(app)
  const api = { app, record, get: async (as?) => (await send('GET', as)).json() }
  const stored = () => deepFreeze(api.record)
  let body
  const handler = (request, reply) => {
    body = request.body
    return reply.code(204).send()
  }
  const options = (partial) => ({
    schema: { body: schema },
    ...route,
    view: { stored, merge: true, partial, ...view }
  })
  app.get('/', { schema: { response: { 200: schema } }, view: true }, stored)
  app.put('/', options(false), handler)
  app.patch('/', options(true), handler)
  await app.ready()

  function send(method, as, type?, payload?) {
    const headers = { ...(as && { 'x-view': as }), ...(type && { 'content-type': type }) }
    return app.inject({ method, url: '/', headers, payload })
  }
  for (const [name, type] of Object.entries(MEDIA_TYPES)) {
    api[name] = async (given, as?) => {
      body = undefined
      const payload = typeof given === 'string' ? given : JSON.stringify(given)
      const reply = await send(name === 'put' ? 'PUT' : 'PATCH', as, type, payload)
      const { code, message } = reply.body ? reply.json() : {}
      const entries = Object.entries({ ...api.record, ...body })
      const after = Object.fromEntries(entries.filter(([, value]) => value !== undefined))
      return { status: reply.statusCode, code, message, body, after }
    }
  }
  return api
}

/** Checks that a request succeeds, and that the handler gets exactly this body. */
export function gives(t, { status, message, body }, expected, name?) {
  t.strictSame({ status, message, body }, { status: 204, message: undefined, body: expected }, name)
  if (!isDeepStrictEqual(body, expected)) t.fail('the body has other undefined keys', { body })
}

/** Checks that a request is refused, and that the handler does not run. */
export function fails(t, { status, message, body }, expectedStatus, expectedMessage) {
  t.match({ status, message }, { status: expectedStatus, message: expectedMessage })
  t.equal(body, undefined)
}
