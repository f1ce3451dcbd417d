import t from 'tap'
import { casesFor, properties } from './catalogue.js'
import { runProperty } from './run.js'

// `npm run test:long -- 2000 1` repeats this run. With no arguments, it runs many more new cases.
const CASES = 2000
const SEED = 1

// Run without the tap command, a file gets 30 seconds: too few to shrink a failure on a busy CPU.
t.setTimeout(600_000)

for (const property of properties) {
  await t.test(property.name, { timeout: 600_000 }, async (t) => {
    const cases = casesFor(property, CASES)
    const { failures, report, missed } = await runProperty(property, { cases, seed: SEED })
    t.equal(failures, 0, `none of ${cases} cases fails`, { report })
    t.same(missed, [], 'the cases reach every feature meant for them')
  })
}
