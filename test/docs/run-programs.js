// Runs programs one after another, and writes a separator to both outputs as each one ends.
// They share this process because loading Fastify takes far longer than any of them.
import { once } from 'node:events'
import { pathToFileURL } from 'node:url'

const [separator, ...files] = process.argv.slice(2)

for (const file of files) {
  await import(pathToFileURL(file).href).catch((error) => console.error(error))
  // A program has ended when it would let its own process exit.
  const ended = once(process, 'beforeExit')
  setImmediate(() => {})
  await ended
  process.stdout.write(separator)
  process.stderr.write(separator)
}
