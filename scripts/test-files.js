// Runs the given test files in this process, one after another. scripts/test.js starts it.
import { pathToFileURL } from 'node:url'
import t from 'tap'

// An early exit would leave out the remaining files, and so is never a success.
// Neither is a file that fails to load, which tap no longer counts once it has ended.
const unfinished = new Set(process.argv.slice(2))
process.on('exit', () => {
  if (unfinished.size > 0) process.exitCode = 1
})

for (const file of process.argv.slice(2)) {
  try {
    await import(pathToFileURL(file).href)
    unfinished.delete(file)
  } catch (error) {
    t.error(error, `${file} loads`)
  }
}
