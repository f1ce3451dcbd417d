// Runs the given test files in this process, one after another. scripts/test.js starts it.
import { pathToFileURL } from 'node:url'
import t from 'tap'

// An early exit would leave out the remaining files, and so is never a success.
let hasRunAll = false
process.on('exit', () => {
  if (!hasRunAll) process.exitCode = 1
})

for (const file of process.argv.slice(2)) {
  try {
    await import(pathToFileURL(file).href)
  } catch (error) {
    t.error(error, `${file} loads`)
  }
}
hasRunAll = true
