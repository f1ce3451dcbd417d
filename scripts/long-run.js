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
let allCases = 0
let allFailures = 0
for (const property of properties) {
  const cases = casesFor(property, total)
  const start = performance.now()
  const { failures, report } = await runProperty(property, { cases, seed })
  const seconds = ((performance.now() - start) / 1000).toFixed(1)
  console.log(`${failures} of ${cases} cases fail (${seconds} s): ${property.name}`)
  if (report) console.log(report)
  allCases += cases
  allFailures += failures
}
console.log(`${allFailures} of ${allCases} cases fail in all`)
process.exitCode = allFailures > 0 ? 1 : 0
