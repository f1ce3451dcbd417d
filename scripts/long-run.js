// Runs the property tests at length: npm run test:long -- [cases] [seed]
import { randomInt } from 'node:crypto'
import { register } from 'tsx/esm/api'

const [total = 100_000, seed = randomInt(2 ** 31), ...surplus] = process.argv.slice(2).map(Number)
if (
  !Number.isSafeInteger(total) ||
  total < 1 ||
  !Number.isSafeInteger(seed) ||
  surplus.length > 0
) {
  console.error('Usage: npm run test:long -- [cases] [seed]')
  process.exit(2)
}

register()
const { casesFor, properties } = await import('../test/properties/catalogue.ts')
const { runProperty } = await import('../test/properties/run.ts')

console.log(`Seed ${seed}. To repeat this run: npm run test:long -- ${total} ${seed}`)
let casesRun = 0
let failures = 0
for (const property of properties) {
  const start = performance.now()
  const { cases, failure } = await runProperty(property, { cases: casesFor(property, total), seed })
  const seconds = ((performance.now() - start) / 1000).toFixed(1)
  console.log(`${failure ? 'FAIL' : 'ok'}  ${property.name} (${cases} cases, ${seconds} s)`)
  casesRun += cases
  if (failure) {
    console.log(failure)
    failures++
  }
}
console.log(`${casesRun} cases; ${failures} of ${properties.length} properties failed`)
process.exitCode = failures > 0 ? 1 : 0
