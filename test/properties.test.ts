import t from 'tap'
import { casesFor, properties } from './properties/catalogue.js'
import { runProperty } from './properties/run.js'

// `npm run test:long -- 3000 1` repeats this run. With no arguments, it runs many more new cases.
const CASES = 3000
const SEED = 1

for (const property of properties) {
  await t.test(property.name, async (t) => {
    const cases = casesFor(property, CASES)
    const { failure, missed } = await runProperty(property, { cases, seed: SEED })
    if (failure) t.fail('a case fails', { failure })
    else t.same(missed, [], `${cases} cases pass, and reach every feature meant for them`)
  })
}
