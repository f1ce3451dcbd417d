import assert from 'node:assert/strict'
import Fastify from 'fastify'
import * as z from 'zod'
import fastifyViews from '../../../lib/index.js'
import { markersIn } from '../generate/markers.js'

export function optionsOf({ references, mixins, naming }) {
  return { references, mixins, ...(naming && { naming }) }
}

export function writerOf(scenario, held, more = {}) {
  return scenario.views.writer(scenario.schema, held, { ...optionsOf(scenario), ...more })
}

/** Parses JSON, and keeps each of the generator's big integers as a bigint. */
export function parseExactly(text) {
  const quoted = text.replace(/(?<=^|[:,[])\d{17,}(?=$|[,\]}])/g, '"$&n"')
  return JSON.parse(quoted, (_key, value) =>
    typeof value === 'string' && /^\d{17,}n$/.test(value) ? BigInt(value.slice(0, -1)) : value
  )
}

export function assertNoHiddenMarker(text, visible) {
  const allowed = markersIn(JSON.stringify(visible) ?? '')
  const leaked = [...markersIn(text)].filter((marker) => !allowed.has(marker))
  assert.ok(leaked.length === 0, `hidden markers ${leaked} are in ${text}`)
}

export function assertEveryVisibleMarker(text, visible) {
  const found = markersIn(text)
  const lost = [...markersIn(JSON.stringify(visible))].filter((marker) => !found.has(marker))
  assert.ok(lost.length === 0, `visible markers ${lost} are not in ${text}`)
}

export function assertMarkers(text, visible) {
  assertNoHiddenMarker(text, visible)
  assertEveryVisibleMarker(text, visible)
}

/** Runs `task`, and checks that nothing reachable from the scenario's schemas or value changed. */
export async function leavingUnchanged({ schema, references, value }, task) {
  const before = snapshot([schema, references, value])
  await task()
  assert.equal(snapshot([schema, references, value]), before, 'the schema or the value changed')
}

/** Unlike JSON, this shows symbols, hidden properties and what is behind a `toJSON`. */
function snapshot(value) {
  if (value === null || typeof value !== 'object') return `${typeof value} ${String(value)}`
  // Zod fills its own caches as it is read.
  if ('_zod' in value) return 'a Zod schema'
  const inner = typeof value.toJSON === 'function' ? snapshot(value.toJSON()) : ''
  const entries = Reflect.ownKeys(value).map((key) => `${String(key)}: ${snapshot(value[key])}`)
  return `{${Object.isFrozen(value)} ${inner} ${entries}}`
}

/**
 * Runs `task` with an app for the scenario. `declare` adds the routes, and `task` gets a function
 * that sends a request as one of the scenario's callers.
 */
export async function withApp(scenario, { plugin = {}, server = {}, declare }, task) {
  const { references, ...options } = optionsOf(scenario)
  const app = Fastify(server)
  let held
  try {
    for (const schema of references) app.addSchema(schema)
    const resolve = () => held
    await app.register(fastifyViews, { views: scenario.views, resolve, ...options, ...plugin })
    declare(app)
    await app.ready()
    await task((views, request) => {
      held = views
      return app.inject(request)
    })
  } finally {
    await app.close()
  }
}

export const objectIn = (dialect, properties) =>
  dialect === 'zod' ? z.object(properties) : { type: 'object', properties }

export const dottedPath = (keys) => keys.map((key) => key.replace(/[\\.]/g, '\\$&')).join('.')

/**
 * Picks where a caller's views come from. `viewFor` gives the route's options for them, and
 * `resolvedFor` what the plugin's resolver gives, which is every view wherever it must not count.
 */
export function sourceOfViews({ dice }, names) {
  const name = dice.pick(names)
  dice.note(`views from ${name}`)
  const option = /use|write/.exec(name)?.[0]
  const isFixed = name.includes('fixed')
  // A fixed option names at least one view.
  const isOwn = (held) => option !== undefined && !(isFixed && held.length === 0)
  // A fixed `use` is meant for the reply, and never opens a body.
  const isOwnForWriting = (held) => isOwn(held) && name !== 'a fixed use'
  return {
    name,
    viewFor: (held) => (isOwn(held) ? { [option]: isFixed ? held : () => held } : {}),
    resolvedFor: (held) => (isOwnForWriting(held) ? ['*'] : held),
    isOwnForReading: (held) => isOwn(held) && option === 'use',
    isOwnForWriting
  }
}

export function serving(schema, handler) {
  return (app) => app.get('/', { schema: { response: { 200: schema } }, view: true }, handler)
}
