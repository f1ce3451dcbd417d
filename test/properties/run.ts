import { inspect } from 'node:util'
import fc from 'fast-check'
import { tapes } from './generate/dice.js'
import { scenarioOf } from './generate/scenario.js'

const SHRINKING_TIME = 10_000

/** Runs one property. Gives a report if it failed, and the features that no case reached. */
export async function runProperty({ profile, check, reaches = [] }, { cases, seed }) {
  const reached = new Set()
  let smallest
  let deadline = Infinity
  const property = fc.asyncProperty(tapes, async (rolls) => {
    if (Date.now() > deadline) throw new fc.PreconditionFailure(true)
    let scenario
    try {
      scenario = scenarioOf(rolls, reached, profile)
      await check(scenario)
    } catch (error) {
      deadline = Math.min(deadline, Date.now() + SHRINKING_TIME)
      smallest = { scenario, error }
      throw error
    }
  })
  const { numRuns } = await fc.check(property, { numRuns: cases, seed })
  const failure = smallest && `Case ${numRuns} of seed ${seed} fails.\n${describe(smallest)}`
  return { cases: numRuns, failure, missed: reaches.filter((feature) => !reached.has(feature)) }
}

function describe({ scenario = {}, error }) {
  const { definition, unmarked, callers, naming, paths, schema, references, mixins, value } =
    scenario
  const parts = { definition, unmarked, callers, naming, paths, schema, references, mixins, value }
  const options = { depth: null, breakLength: 100, compact: 8, getters: true }
  return `${inspect(parts, options)}\n${error.stack}`
}
