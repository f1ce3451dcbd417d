import { inspect } from 'node:util'
import fc from 'fast-check'
import { tapes } from './generate/dice.js'
import { scenarioOf } from './generate/scenario.js'

const SHRINKING_TIME = 5000

/**
 * Runs all the cases of one property, also past a failure, so that a long run is never cut short.
 * Gives the number that failed, a report on the first, and the features that no case reached.
 */
export async function runProperty(property, { cases, seed }) {
  const reached = new Set()
  const failing = []
  const tryCase = async (rolls) => {
    if (await failureOf(property, rolls, reached)) failing.push(rolls)
  }
  await fc.assert(fc.asyncProperty(tapes, tryCase), { numRuns: cases, seed })
  return {
    failures: failing.length,
    report: failing.length > 0 ? describe(await shrunk(property, failing[0])) : undefined,
    missed: (property.reaches ?? []).filter((feature) => !reached.has(feature))
  }
}

async function failureOf({ profile, check, generate = scenarioOf }, rolls, reached = new Set()) {
  let scenario
  try {
    scenario = generate(rolls, reached, profile)
    await check(scenario)
    return undefined
  } catch (error) {
    return { scenario, error }
  }
}

async function shrunk(property, example) {
  let smallest
  const holds = async (rolls) => {
    const failure = await failureOf(property, rolls)
    smallest = failure ?? smallest
    return !failure
  }
  const limits = { numRuns: 1, interruptAfterTimeLimit: SHRINKING_TIME }
  await fc.check(fc.asyncProperty(tapes, holds), { examples: [[example]], ...limits })
  return smallest
}

function describe({ scenario = {}, error }) {
  const shown =
    'definition unmarked callers naming paths schema source references mixins value stored request'.split(
      ' '
    )
  const parts = Object.fromEntries(shown.map((part) => [part, scenario[part]]))
  const options = { depth: null, breakLength: 100, compact: 8, getters: true }
  return `${inspect(parts, options)}\n${error.stack}`
}
