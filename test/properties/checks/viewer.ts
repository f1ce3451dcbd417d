import assert from 'node:assert/strict'
import { markersIn } from '../generate/markers.js'
import { expectedBody } from '../oracle/body.js'
import { nodesOf } from '../oracle/model.js'
import { expectedReply, unwrapped } from '../oracle/reply.js'
import { inside, scopesOf, unscopedGrantOf, withGrant } from '../oracle/scopes.js'
import { callerOf, highest } from '../oracle/views.js'
import { dottedPath, sourceOfViews, withApp } from './support.js'

/** In a list, a database would take `0` or `*` for a position. */
const isOrdinaryKey = (key) => !(key in Object.prototype) && key !== '0' && key !== '*'

/** Each marker in a value, with the dotted path that leads to it through any arrays. */
function* leavesOf(given, keys = []) {
  const value = unwrapped(given)
  if (typeof value !== 'object' || value === null) {
    const path = dottedPath(keys)
    const isOrdinary = keys.length > 0 && keys.every(isOrdinaryKey)
    if (isOrdinary) for (const marker of markersIn(String(value))) yield { path, marker }
  } else if (Array.isArray(value)) {
    for (const item of value) yield* leavesOf(item, keys)
  } else {
    for (const key of Object.keys(value)) yield* leavesOf(value[key], [...keys, key])
  }
}

/** Under these, one object may show a field that another does not, so one value proves nothing. */
const VARIES = /"(when|union|tuple|byView)"/

const varies = ({ root, definitions }) => VARIES.test(JSON.stringify([root, definitions]))
const grantsIn = (nodes) => nodes.flatMap(({ model }) => (model?.grant ? [model] : []))

/** Runs `task` with the viewer of each caller, and with where that caller's views came from. */
async function withViewers(scenario, sources, task) {
  const source = sourceOfViews(scenario, sources)
  let viewer
  const declare = (app) =>
    scenario.callers.forEach((held, index) => {
      const options = {
        view: source.viewFor(held),
        schema: { response: { 200: { type: 'null' } } }
      }
      app.get(`/${index}`, options, async (request) => {
        viewer = await request.viewer()
        return null
      })
    })
  await withApp(scenario, { declare }, async (send) => {
    for (const [index, held] of scenario.callers.entries()) {
      const reply = await send(source.resolvedFor(held), `/${index}`)
      assert.equal(reply.statusCode, 200, reply.body)
      scenario.request = `${held} from ${source.name}`
      await task(viewer, held, source)
    }
  })
}

/** An allowed path must be in `json`. With `isExact`, a refused one must not. */
function compare({ dice }, leaves, ask, json, isExact) {
  const passed = markersIn(JSON.stringify(json) ?? '')
  for (const { path, marker } of leaves) {
    const isAllowed = ask(path)
    dice.note(isAllowed ? 'path allowed' : 'path refused')
    if (isAllowed || isExact) assert.equal(isAllowed, passed.has(marker), `${isAllowed}: ${path}`)
  }
}

export function canReadMatchesReplies(scenario) {
  const leaves = [...leavesOf(scenario.value)]
  const grants = grantsIn(nodesOf(scenario))
  const sources = ['the plugin', 'the plugin', 'a fixed use', 'a use function']
  return withViewers(scenario, sources, (viewer, held, source) => {
    // With its own views, a route says that all its rows are of the tenant that they are for.
    const isRoutesOwn = source.isOwnForReading(held)
    const { json } = expectedReply({ ...scenario, isRoutesOwn, asksNoScope: isRoutesOwn }, held)
    const isExact = !varies(scenario) && grants.every(({ scoped }) => scoped && isRoutesOwn)
    compare(scenario, leaves, (path) => viewer.canRead(scenario.schema, path), json, isExact)
  })
}

/** What the widest view accepts is the client's input in the names of the code. */
const sentLeaves = (scenario) => [...leavesOf(expectedBody(scenario, ['*']).json)]

export function canWriteMatchesBodies(scenario) {
  const leaves = sentLeaves(scenario)
  const sources = ['the plugin', 'a fixed use', 'a use function']
  return withViewers(scenario, sources, (viewer, held, source) => {
    const world = { ...scenario, isRoutesOwn: source.isOwnForWriting(held) }
    const { json } = expectedBody(world, held)
    const ask = (path) => viewer.canWrite(scenario.schema, path)
    compare(scenario, leaves, ask, json, !varies(scenario))
    assert.deepEqual(viewer.reader(scenario.schema).parse(scenario.value), json)
  })
}

/** The grants beneath a list, a record or a catch-all, for which one record has no single answer. */
function grantsInCollections(scenario) {
  const held = nodesOf(scenario).flatMap(({ item, items, rest, pattern }) => [
    item,
    items,
    rest,
    pattern?.node
  ])
  const nodes = held.flat().flatMap((root) => (root ? nodesOf({ root, definitions: {} }) : []))
  const hasReference = nodes.some(({ kind }) => kind === 'reference')
  return grantsIn(hasReference ? nodesOf(scenario) : nodes)
}

export function recordViewerMatchesReplies(scenario) {
  const { dice, definition, root, schema, value } = scenario
  const leaves = [...leavesOf(value)]
  const nested = grantsIn(nodesOf(scenario).filter((node) => node !== root))
  const isExact =
    !varies(scenario) &&
    grantsInCollections(scenario).length === 0 &&
    nested.every(({ scoped }) => scoped)
  return withViewers(scenario, ['the plugin'], async (viewer, held) => {
    const forRecord = await viewer.of(schema, value)
    const ask = (path) => forRecord.canRead(path)
    const { json, hasRivalScope } = expectedReply(scenario, held)
    // The answer is for the record's grants, while the reply also hides what a rival's might hide.
    if (!hasRivalScope) compare(scenario, leaves, ask, json, isExact)
    if (leaves.some(({ path }) => ask(path) !== viewer.canRead(schema, path))) {
      dice.note('the record changes an answer')
    }
    if (root.kind === 'union') return
    const inScope = inside(callerOf(scenario, held), scopesOf(root), value)
    assert.deepEqual(
      highest(definition, forRecord.views).sort(),
      withGrant(inScope, unscopedGrantOf(root, value)).held.sort()
    )
  })
}

export function recordViewerMatchesBodies(scenario) {
  const { dice, schema, stored, value } = scenario
  if (!stored) return undefined
  const leaves = sentLeaves(scenario)
  // In a list or a record, a scope may have no record or get nothing. Only a route's views tell.
  const sources = [
    'the plugin',
    ...(grantsInCollections(scenario).length > 0 ? [] : ['a use function'])
  ]
  return withViewers(scenario, sources, async (viewer, held, source) => {
    const world = { ...scenario, isRoutesOwn: source.isOwnForWriting(held), knowsNoExtraKey: true }
    const { json } = expectedBody(world, held, stored)
    const forRecord = await viewer.of(schema, stored)
    const ask = (path) => forRecord.canWrite(path)
    compare(scenario, leaves, ask, json, !varies(scenario))
    assert.deepEqual(forRecord.reader.parse(value), json)
    if (leaves.some(({ path }) => ask(path) !== viewer.canWrite(schema, path))) {
      dice.note('the record changes an answer')
    }
  })
}
