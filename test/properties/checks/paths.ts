import assert from 'node:assert/strict'
import {
  fuzzedSpec,
  joinLines,
  pathsInto,
  selectionFrom,
  spellSelection
} from '../generate/path-spec.js'
import { expectedReply } from '../oracle/reply.js'
import {
  assertMarkers,
  assertNoHiddenMarker,
  serving,
  withApp,
  writerOf,
  parseExactly
} from './support.js'

const FUZZED_SPECS_PER_CASE = 4

const escapeName = (key) => key.replace(/\W/g, '\\$&')
const pathsSeenBy = (scenario, held) => pathsInto(expectedReply(scenario, held).json)
const withFields = (spec) => `/?fields=${encodeURIComponent(spec)}`

function withFieldsApp(scenario, task) {
  const declare = serving(scenario.schema, () => scenario.value)
  return withApp(scenario, { plugin: { fields: true }, declare }, task)
}

/** The paths come from both callers' replies, so some of them name what the first cannot see. */
export function pathsMatchOracle(scenario) {
  const { dice, callers, value } = scenario
  const [held] = callers
  const known = callers.flatMap((each) => pathsSeenBy(scenario, each))
  if (known.length === 0) return
  const selection = selectionFrom(dice, known)
  const lines = spellSelection(dice, selection)
  const paths = dice.sometimes(0.3, 'paths: list') ? lines : joinLines(dice, lines)
  scenario.paths = paths
  const { json } = expectedReply(scenario, held, selection)
  if (json === undefined) return
  const text = writerOf(scenario, held, { paths }).stringify(value)
  assertMarkers(text, json)
  assert.deepEqual(JSON.parse(text), json)
}

export async function fieldsMatchPaths(scenario) {
  const { dice, callers, value } = scenario
  await withFieldsApp(scenario, async (send) => {
    for (const held of callers) {
      const known = pathsSeenBy(scenario, held)
      if (known.length === 0) continue
      const paths = joinLines(dice, spellSelection(dice, selectionFrom(dice, known)))
      scenario.paths = paths
      const reply = await send(held, withFields(paths))
      assert.equal(reply.statusCode, 200, reply.body)
      assert.deepEqual(
        parseExactly(reply.body),
        await writerOf(scenario, held, { paths }).projectAsync(value)
      )
    }
  })
}

/** Gives `check` a few fuzzed specs, each with all that the first caller may see. */
async function fuzz(scenario, check) {
  const [held] = scenario.callers
  const { json } = expectedReply(scenario, held)
  if (json === undefined) return
  const known = [...pathsInto(json), ...pathsSeenBy(scenario, ['*'])]
  for (let count = 0; count < FUZZED_SPECS_PER_CASE; count++) {
    scenario.paths = fuzzedSpec(scenario.dice, known)
    assertNoHiddenMarker(await check(held, scenario.paths), json)
  }
}

export function fuzzedPathsAreSafe(scenario) {
  return fuzz(scenario, (held, paths) => {
    try {
      const text = writerOf(scenario, held, { paths }).stringify(scenario.value)
      scenario.dice.note('fuzzed spec accepted')
      return text
    } catch (error) {
      assert.equal(error.code, 'FST_VIEWS_INVALID_PATHS', error.stack)
      scenario.dice.note('fuzzed spec refused')
      return error.message
    }
  })
}

export function fuzzedFieldsAreSafe(scenario) {
  return withFieldsApp(scenario, (send) =>
    fuzz(scenario, async (held, spec) => {
      const reply = await send(held, withFields(spec))
      if (reply.statusCode !== 200) {
        assert.deepEqual([reply.statusCode, reply.json().code], [400, 'FST_VIEWS_INVALID_QUERY'])
      }
      return reply.body
    })
  )
}

/** Each renamed or computed field has `expand` here, which the oracle does not know. */
export async function expandingAllGivesTheView(scenario) {
  const { dice, value } = scenario
  for (const held of scenario.callers) {
    const { json } = expectedReply(scenario, held)
    if (json === undefined) continue
    const write = (expand) => writerOf(scenario, held, { expand }).stringifyAsync(value)
    const spelled = pathsInto(json).map((keys) => keys.map(escapeName).join('.'))
    const expandable = [...new Set(spelled)].filter((expand) => {
      try {
        return writerOf(scenario, held, { expand })
      } catch (error) {
        assert.equal(error.code, 'FST_VIEWS_INVALID_PATHS', error.stack)
        return false
      }
    })
    scenario.computed.length = 0
    assertNoHiddenMarker(await write(undefined), json)
    assert.deepEqual(scenario.computed, [], 'a field was loaded without being named')
    if (expandable.length === 0) continue
    dice.note('a field was expanded')
    scenario.paths = expandable
    assertNoHiddenMarker(await write(dice.pick(expandable)), json)
    assert.deepEqual(JSON.parse(await write(expandable)), json)
  }
}
