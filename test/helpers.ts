import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { defineViews } from '../lib/index.js'

export const views = defineViews({
  public: [],
  member: ['public'],
  admin: ['member'],
  owner: [],
  summary: [],
  detail: ['summary'],
  full: ['detail']
})

/** Set by `npm run test:oldest`. That Fastify has no `handlerTimeout` and no `routerOptions`. */
export const onOldestFastify = process.env.EXPECTED_FASTIFY_VERSION !== undefined

export const User = Type.Object({ id: Type.Integer(), email: views.field(Type.String(), 'admin') })
export const user = Object.freeze({ id: 1, email: 'SECRET' })

export const fromHeader = (request) => request.headers['x-view']?.split(',')
export const returning = (schema, view?) => ({
  schema: { response: { 200: schema } },
  config: { view }
})

/** An app whose callers name their view in a header. */
export async function makeApp(t, options = {}, serverOptions = {}) {
  // Fastify 5.0.0 writes into the options that it is given.
  const app = Fastify({ ...serverOptions })
  t.teardown(() => app.close())
  await app.register(fastifyViews, {
    views,
    defaultView: 'public',
    resolve: fromHeader,
    ...options
  })
  return { app }
}

/** The same, with the lines that it logs from the level `warn` up. */
export async function makeLoggingApp(t, options = {}) {
  const lines = []
  const logger = { level: 'warn', stream: { write: (line) => lines.push(JSON.parse(line)) } }
  return { ...(await makeApp(t, options, { logger })), lines }
}

export function get(app, url, view?, headers = {}) {
  return app.inject({ url, headers: { ...(view && { 'x-view': view }), ...headers } })
}

export function post(app, url, payload, view?, headers = {}) {
  return app.inject({
    method: 'POST',
    url,
    payload,
    headers: { ...(view && { 'x-view': view }), ...headers }
  })
}

export function write(schema, view, value, options?) {
  return views.writer(schema, view, options).stringify(value)
}

/** Checks that a reply is an error with this status and code, and that it shows nothing hidden. */
export function refused(t, reply, status, code) {
  t.same([reply.statusCode, reply.json().code], [status, code])
  t.notMatch(reply.body, /SECRET/)
}

/** Checks that start-up stops with this code and message. */
export async function stops(t, code, message, declare, options = {}) {
  const start = async () => {
    const { app } = await makeApp(t, options)
    await declare(app)
    await app.ready()
  }
  await t.rejects(start, { code, message }, `${code} ${message}`)
}
