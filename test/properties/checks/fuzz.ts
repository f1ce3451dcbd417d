import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { jsonp, xml } from '../../../lib/formats/index.js'
import released from '../../fixtures/releases/96241dc/lock/app.js'
import { lockOf, runCheck } from '../../lock/helpers.js'
import { damagedJson, damagedText } from '../generate/damage.js'
import { markersIn } from '../generate/markers.js'
import { fuzzedSpec, pathsInto } from '../generate/path-spec.js'
import { expectedBody } from '../oracle/body.js'
import { expectedReply } from '../oracle/reply.js'
import { posting, quiet, server } from './bodies.js'
import { assertNoHiddenMarker, optionsOf, serving, withApp, writerOf } from './support.js'

const TRIES = 8
const MAX_REFUSAL_LENGTH = 20_000
const ACCEPTS = ['application/xml;q=0.9, */*;q=0.1', 'text/html, application/x-ndjson; a="b\\""']
const HEADER_NOISE = [...';,="\\/* \t', 'q=', ';q=2', 'é', '__proto__']
const QUERY_NOISE = [...'&=%+[].(*', '%00', '%FF', '%0A', '&callback=', '&view=', '__proto__']
const RELEASED_LOCK = new URL(
  '../../fixtures/releases/96241dc/lock/views.lock.json',
  import.meta.url
)

const tries = (make) => Array.from({ length: TRIES }, make)
const assertCoded = (error) => assert.match(String(error.code), /^FST_VIEWS_/, error.stack)

export async function damagedBodiesAreSafe(scenario) {
  const { dice, schema, value: intact, callers } = scenario
  const view = { ...quiet, onForbidden: dice.pick(['strip', 'reject']) }
  const hasUnion = JSON.stringify([scenario.root, scenario.definitions]).includes('"union"')
  let received
  const declare = (app) =>
    app.post('/', { schema: { body: schema }, view }, (request) => {
      // A value with no model is passed on as the parser made it.
      received =
        JSON.stringify(request.body, (key, inner) => (key === '__proto__' ? null : inner)) ?? ''
      return {}
    })
  await withApp(scenario, { server, declare }, async (send) => {
    for (scenario.value of tries(() => damagedJson(dice, intact))) {
      const held = dice.pick(callers)
      const reply = await send(held, posting('/', scenario.value))
      assert.deepEqual(Object.keys(Object.prototype), [])
      if (reply.statusCode === 200) {
        dice.note('damaged body accepted')
        // The oracle tells a union's branches apart only for values that were made for them.
        if (hasUnion) continue
        const { json, defaults } = expectedBody(scenario, held)
        assertNoHiddenMarker(received, [json, defaults])
      } else {
        dice.note('damaged body refused')
        assert.equal(reply.statusCode, 400, reply.body)
        assert.ok(reply.body.length < MAX_REFUSAL_LENGTH, `${reply.body.length} characters`)
      }
    }
  })
}

export function readerRefusesOnlyAsBadRequest(scenario) {
  const { dice, views, schema, value: intact, callers } = scenario
  for (scenario.value of tries(() => damagedJson(dice, intact))) {
    const before = JSON.stringify(scenario.value)
    const options = { ...optionsOf(scenario), onForbidden: dice.pick(['strip', 'reject']) }
    const reader = views.reader(schema, dice.pick(callers), options)
    try {
      reader.parse(scenario.value)
    } catch (error) {
      assert.equal(error.statusCode, 400, error.stack)
      assert.equal(markersIn(error.message).size, 0, error.message)
      assert.ok(error.message.length < MAX_REFUSAL_LENGTH)
    }
    assert.equal(JSON.stringify(scenario.value), before)
  }
}

export function damagedSchemasGiveCodedErrors(scenario) {
  const { dice, schema: intact, callers, value } = scenario
  for (scenario.schema of tries(() => damagedJson(dice, intact))) {
    try {
      writerOf(scenario, dice.pick(callers)).stringify(value)
      dice.note('damaged schema accepted')
    } catch (error) {
      assertCoded(error)
      dice.note('damaged schema refused')
    }
  }
}

export async function damagedRequestsAreSafe(scenario) {
  const { dice, callers, value, names } = scenario
  const [held] = callers
  const { json } = expectedReply(scenario, held)
  if (json === undefined) return
  const plugin = { formats: [xml(), jsonp()], fields: true }
  const declare = serving(scenario.schema, () => value)
  await withApp(scenario, { plugin, declare }, async (send) => {
    for (const query of tries(() => dice.pick(['callback=a.b[0]', `view=${dice.pick(names)}`]))) {
      const accept = damagedText(dice, dice.pick(ACCEPTS), HEADER_NOISE)
      const url = `/?${damagedText(dice, query, QUERY_NOISE)}`
      const reply = await send(held, { url, headers: { accept } })
      assert.ok([200, 400].includes(reply.statusCode), `${url} ${accept} ${reply.body}`)
      assertNoHiddenMarker(reply.body, json)
    }
  })
}

export async function viewerAnswersForAnyPath(scenario) {
  const { dice, callers, schema } = scenario
  const known = pathsInto(expectedReply(scenario, ['*']).json)
  let viewer
  const declare = (app) => app.get('/', async (request) => (viewer = await request.viewer()).views)
  await withApp(scenario, { declare }, (send) => send(callers[0], '/'))
  for (scenario.paths of tries(() => fuzzedSpec(dice, known))) {
    for (const question of ['canRead', 'canWrite']) {
      assert.equal(typeof viewer[question](schema, scenario.paths), 'boolean')
    }
  }
}

let currentLock

export async function damagedLockFilesAreExplained({ dice }) {
  currentLock ??= await lockOf(released)
  const text = dice.chance(0.7) ? currentLock : readFileSync(RELEASED_LOCK, 'utf8')
  const damaged = dice.chance(0.3)
    ? damagedText(dice, text, [...'{}[]",:\\\0<>@./', '\ufeff'])
    : JSON.stringify(damagedJson(dice, JSON.parse(text)))
  const outcome = await runCheck(released, damaged)
  dice.note(`check exits with ${outcome.status}`)
  if (outcome.status === 2) assert.match(outcome.problem, /^FST_VIEWS_INVALID_LOCK/, damaged)
  assert.equal(outcome.text, damaged)
}
