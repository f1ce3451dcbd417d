// Usage: npm run bench [-- section ...]
import { execFileSync } from 'node:child_process'
import { availableParallelism, cpus } from 'node:os'
import { fileURLToPath } from 'node:url'

const SECTIONS = [
  'start-up',
  'plain',
  'nested',
  'unions',
  'rules',
  'tenants',
  'merge',
  'csv',
  'github',
  'http',
  'conduit',
  'zod',
  'scale',
  'memory',
  'worst',
  'types'
]

const FLAGS = {
  // The servers inherit this one.
  http: ['--import', new URL('steady-ticks.js', import.meta.url).href],
  // The example is TypeScript.
  conduit: ['--import', 'tsx'],
  // The engine keeps the source of dropped functions for a while, which would count as ours.
  memory: ['--no-compilation-cache']
}

const asked = process.argv.slice(2)
if (!asked.every((name) => SECTIONS.includes(name))) {
  console.error(`The sections are: ${SECTIONS.join(', ')}`)
  process.exit(2)
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`)
console.log('Each ratio is the median of interleaved rounds, with its quartiles.')
// A process for each section, so that what the engine learnt in one does not colour the next.
for (const name of asked.length > 0 ? asked : SECTIONS) {
  console.log()
  const file = fileURLToPath(new URL(`${name}.js`, import.meta.url))
  execFileSync(process.execPath, ['--expose-gc', ...(FLAGS[name] ?? []), file], {
    stdio: 'inherit'
  })
}
