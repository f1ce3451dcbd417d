import assert from 'node:assert/strict'
import { markersIn } from '../generate/markers.js'
import { expectedBody } from '../oracle/body.js'
import { expectedReply, unwrapped } from '../oracle/reply.js'
import { withApp } from './support.js'

/** In a list, a database would take `0` or `*` for a position. */
const isOrdinaryKey = (key) => !(key in Object.prototype) && key !== '0' && key !== '*'

/** Each marker in a value, with the dotted path that leads to it through any arrays. */
function* leavesOf(given, keys = []) {
  const value = unwrapped(given)
  if (typeof value !== 'object' || value === null) {
    const path = keys.map((key) => key.replace(/[\\.]/g, '\\$&')).join('.')
    const isOrdinary = keys.length > 0 && keys.every(isOrdinaryKey)
    if (isOrdinary) for (const marker of markersIn(String(value))) yield { path, marker }
  } else if (Array.isArray(value)) {
    for (const item of value) yield* leavesOf(item, keys)
  } else {
    for (const key of Object.keys(value)) yield* leavesOf(value[key], [...keys, key])
  }
}

/** Under these, one object may show a field that another does not, so one value proves nothing. */
const VARIES = /"(when|grant|union|tuple|byView)"/

async function compare(scenario, leaves, ask, expected) {
  const isUniform = !VARIES.test(JSON.stringify([scenario.root, scenario.definitions]))
  let viewer
  const declare = (app) => app.get('/', async (request) => (viewer = await request.viewer()).views)
  await withApp(scenario, { declare }, async (send) => {
    for (const held of scenario.callers) {
      await send(held, '/')
      const passed = markersIn(JSON.stringify(expected(scenario, held).json) ?? '')
      for (const { path, marker } of leaves) {
        const isAllowed = ask(viewer, path)
        scenario.dice.note(isAllowed ? 'path allowed' : 'path refused')
        if (isAllowed || isUniform) assert.equal(passed.has(marker), isAllowed, `${held}: ${path}`)
      }
    }
  })
}

export async function canReadMatchesReplies(scenario) {
  const ask = (viewer, path) => viewer.canRead(scenario.schema, path)
  await compare(scenario, [...leavesOf(scenario.value)], ask, expectedReply)
}

export async function canWriteMatchesBodies(scenario) {
  // What the widest view accepts is the client's input in the names of the code.
  const leaves = [...leavesOf(expectedBody(scenario, ['*']).json)]
  const ask = (viewer, path) => viewer.canWrite(scenario.schema, path)
  await compare(scenario, leaves, ask, expectedBody)
}
