import assert from 'node:assert/strict'
import { inspect, isDeepStrictEqual } from 'node:util'
import fastifyViews, { defineViews, fromRoles } from '../../../lib/index.js'
import { lockOf, runCheck, sentencesIn } from '../../lock/helpers.js'
import { changed, rewritten, routeOf } from '../generate/change.js'
import { diceOf } from '../generate/dice.js'
import { markersIn } from '../generate/markers.js'
import { pathsInto, spellSelection } from '../generate/path-spec.js'
import { spellModel } from '../generate/schema.js'
import { storedFor } from '../generate/stored.js'
import { valueOf } from '../generate/value.js'
import { expectedBody } from '../oracle/body.js'
import { expectedParameters } from '../oracle/parameters.js'
import { expectedReply } from '../oracle/reply.js'
import { subsetsOf } from '../oracle/scopes.js'
import { EVERYTHING } from '../oracle/selection.js'
import { highest, viewsSeenBy } from '../oracle/views.js'
import { objectIn } from './support.js'

const VALUES = 3
const ATTEMPTS = 5
/** A change may leave an application that cannot start, for example with two fields of one name. */
const START_UP_ERROR = /^FST_VIEWS_(UNMARKED|NAME_CLASH|INVALID_(RULE|PATHS|MIXIN))/

function applicationOf(scenario) {
  const paths = scenario.door === 'reply' ? pathsInto(expectedReply(scenario, ['*']).json) : []
  return { ...scenario, paths, route: routeOf(scenario, paths) }
}

function pluginOf(application) {
  const { definition, unmarked, naming, door, route, dialect } = application
  return async (app) => {
    const views = defineViews(definition, { unmarked })
    const { schema: model, references, mixins } = spellModel(application, views)
    for (const schema of references) app.addSchema(schema)
    const { roles, defaultView, fixed, add, selection } = route
    await app.register(fastifyViews, {
      views,
      mixins,
      naming,
      defaultView,
      resolve: fromRoles(roles)
    })
    const paths = selection && spellSelection(diceOf([], new Set()), selection)
    const stored = route.hasStored ? () => undefined : undefined
    const view = door === 'body' ? { write: fixed, stored } : { use: fixed, add, paths }
    const schema = {
      reply: () => ({ response: { 200: model } }),
      body: () => ({ body: model }),
      parameter: () => ({
        querystring: model,
        headers: objectIn(dialect, { sort: views.keyOf(model) }),
        response: { 200: { type: 'null' } }
      })
    }[door]()
    // The command starts the application without serving it, so no validator has to be compiled.
    app.post('/', { schema, view, validatorCompiler: () => () => true }, () => null)
  }
}

/** A function that gives the oracle's outcome for some roles, for each value. */
function oracleOf(application, samples, keys) {
  const { route, definition } = application
  const known = new Map()
  return (roles) => {
    const held = roles.flatMap((role) => route.roles[role])
    const own = highest(definition, route.fixed ?? (held.length > 0 ? held : route.defaultView))
    const key = JSON.stringify(own.sort())
    if (!known.has(key)) known.set(key, outcomesOf(application, own, samples, keys))
    return known.get(key)
  }
}

function outcomesOf(application, own, samples, keys) {
  const { door, route, names, definition } = application
  const world = { ...application, isRoutesOwn: route.fixed !== undefined }
  if (door === 'parameter') {
    const inRoles = Object.values(route.roles).flat()
    const conferred = inRoles.flatMap((view) => (view === '*' ? [] : viewsSeenBy(definition, view)))
    const grantable = names.filter((view) => !conferred.includes(view))
    return [expectedParameters(world, own, route.add, keys, grantable)]
  }
  return samples.map(({ value, stored }) =>
    door === 'body'
      ? expectedBody({ ...world, value }, own, route.hasStored ? stored : undefined).json
      : expectedReply({ ...world, value }, own, route.selection ?? EVERYTHING, route.add).json
  )
}

/** `door` and `root` are those of the application that gives `after`. */
function isMore(before, after, { door, root }) {
  if (door !== 'parameter') {
    const [known, found] = [before, after].map((json) => markersIn(inspect(json, { depth: null })))
    return [...found].some((marker) => !known.has(marker))
  }
  const [known, found] = [before, after].map(({ sorts }) => Object.values(sorts))
  // The validator of a closed querystring removes what it does not declare.
  const isRemoved = (key) => root.isClosed && root.fields.every((field) => field.key !== key)
  const isOpened = (key) => !after.refused.includes(key) && !isRemoved(key)
  return before.refused.some(isOpened) || found.some((key) => !known.includes(key))
}

/** After a change, a value may reach a schema of another type, which the oracle cannot read. */
function fitsValues(oracle, combinations) {
  try {
    combinations.forEach(oracle)
    return true
  } catch (error) {
    if (error instanceof TypeError) return false
    throw error
  }
}

/** A random change for which the oracle gives some combination of roles another outcome. */
function changeWithEffect(application) {
  const { dice, door, root, route, value } = application
  const values = [value, ...Array.from({ length: VALUES - 1 }, () => valueOf(application, dice))]
  const samples = values.map((each) => ({
    value: each,
    stored: door === 'body' ? storedFor(application, dice, each) : undefined
  }))
  const keys = door === 'parameter' ? [...root.fields.map(({ key }) => key), 'x-1', 'extra'] : []
  const combinations = subsetsOf(Object.keys(route.roles))
  const before = oracleOf(application, samples, keys)
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const change = changed(application)
    const after = oracleOf(change.application, samples, keys)
    if (!fitsValues(after, combinations)) continue
    const differing = combinations
      .flatMap((roles) =>
        before(roles).map((it, index) => ({ roles, pair: [it, after(roles)[index]] }))
      )
      .filter(({ pair }) => !isDeepStrictEqual(...pair))
    if (differing.length > 0) return { change, differing }
  }
  return {}
}

/**
 * Locks an application, and checks a changed one against that file, and then the other way round. If
 * the oracle gives some caller more, the check must not report the change as merely narrower.
 */
export async function changeFailsTheCheck(scenario) {
  const { dice } = scenario
  const application = applicationOf(scenario)
  const { change, differing } = changeWithEffect(application)
  if (!change) return

  const pair = [application, change.application]
  const plugins = pair.map(pluginOf)
  const locks = []
  for (const plugin of plugins) {
    const { text, problem } = await runCheck(plugin, undefined, '--update')
    if (text === undefined) return assert.match(problem, START_UP_ERROR)
    locks.push(text)
  }
  dice.note(`changed: ${change.kind}`)
  for (const [from, to] of [
    [0, 1],
    [1, 0]
  ]) {
    const { status, output, problem } = await runCheck(plugins[to], locks[from])
    const more = differing.find((it) => isMore(it.pair[from], it.pair[to], pair[to]))
    const example = inspect(more ?? differing[0], { depth: null })
    const details = [change.kind, example, locks[from], locks[to], output ?? problem].join('\n')
    assert.equal(status, 1, details)
    const { wider, unknown } = sentencesIn(output)
    dice.note(more ? 'a caller gets more' : 'a caller gets only less')
    if (more) assert.ok(wider.length + unknown.length > 0, details)
  }
}

export async function rewritePassesTheCheck(scenario) {
  const application = applicationOf(scenario)
  const { text, problem } = await runCheck(pluginOf(application), undefined, '--update')
  if (text === undefined) return assert.match(problem, START_UP_ERROR)
  const plugin = pluginOf(rewritten(application))
  assert.equal(await lockOf(plugin), text)
  assert.equal((await runCheck(plugin, text)).status, 0)
}
