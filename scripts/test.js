// Runs the tests: npm test -- [files or folders]
// With no arguments, it runs all but test/package, and checks the coverage of lib/.
// With --oldest-fastify, the tests get Fastify 5.0.0.
//
// Loading tap, Fastify and TypeBox takes longer than most test files do. So the files under each
// folder of test/ share one process, and the folders run side by side.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import { join, relative, resolve, sep } from 'node:path'
import { parseArgs } from 'node:util'

const COVERAGE_FOLDER = resolve('.tap/coverage')
const TIMEOUT_SECONDS = 600
/** These start first, so that no core is left with a long one at the end. */
const SLOW_FOLDERS = ['properties', 'real-input', 'docs', 'examples', 'openapi']
/** Counting would slow these long folders, and lib/ should be covered by tests of single cases. */
const FOLDERS_WITHOUT_COVERAGE = ['docs', 'examples', 'properties', 'real-input']
/** The tests make much short-lived garbage, and more room for it saves collections. */
const MEMORY_FLAGS = ['--min-semi-space-size=32', '--max-semi-space-size=64']
/** Most generated code runs only a few times, and inlining it costs more than it saves. */
const SPEED_FLAGS = [...MEMORY_FLAGS, '--no-turbo-inlining']
/** Many tests declare a doubtful model on purpose. Those about warnings listen for them. */
const NODE_FLAGS = ['--import', 'tsx', '--disable-warning=FastifyViewsWarning', ...SPEED_FLAGS]

const { values, positionals: requested } = parseArgs({
  options: { 'oldest-fastify': { type: 'boolean' } },
  allowPositionals: true
})
if (values['oldest-fastify']) {
  NODE_FLAGS.push('--import', './scripts/oldest-fastify.js')
  process.env.EXPECTED_FASTIFY_VERSION = '5.0.0'
}
const checksCoverage = requested.length === 0

const isUnder = (path) => (file) => `${resolve(file)}${sep}`.startsWith(`${resolve(path)}${sep}`)

function findTestFiles() {
  const files = readdirSync('test', { recursive: true })
    .filter((name) => /\.test\.[cm]?[jt]s$/.test(name))
    .map((name) => join('test', name))
    .sort()
  if (requested.length === 0) return files.filter((file) => !isUnder('test/package')(file))
  for (const path of requested) {
    if (files.some(isUnder(path))) continue
    console.error(`There are no tests in ${path}. Usage: npm test -- [files or folders]`)
    process.exit(2)
  }
  return files.filter((file) => requested.some((path) => isUnder(path)(file)))
}

function groupByFolder(files) {
  const groups = new Map(SLOW_FOLDERS.map((folder) => [folder, []]))
  for (const file of files) {
    const [folder] = relative('test', file).split(sep)
    groups.set(folder, [...(groups.get(folder) ?? []), file])
  }
  return [...groups].filter(([, group]) => group.length > 0)
}

async function runFolder(folder, files) {
  const start = performance.now()
  const env = { ...process.env, TAP_TIMEOUT: TIMEOUT_SECONDS }
  if (checksCoverage && !FOLDERS_WITHOUT_COVERAGE.includes(folder)) {
    env.NODE_V8_COVERAGE = COVERAGE_FOLDER
  }
  const child = spawn(process.execPath, [...NODE_FLAGS, 'scripts/test-files.js', ...files], {
    env,
    stdio: ['ignore', 'pipe', 'inherit']
  })
  let output = ''
  child.stdout.setEncoding('utf8').on('data', (text) => (output += text))
  const [status] = await once(child, 'close')

  const summary = output.match(/^# \{ total: .*/gm)?.at(-1) ?? ''
  const count = (name) => Number(summary.match(` ${name}: (\\d+)`)?.[1] ?? 0)
  const passed = count('pass')
  // A process that crashes, or that asserts nothing, has failed whatever it counted.
  const failed = count('fail') || (status === 0 && passed > 0 ? 0 : 1)
  // Hundreds of passing assertions would bury a failure.
  if (failed > 0) console.log(output.replace(/^ *(ok |1\.\.|# Subtest|$).*\n/gm, ''))
  const seconds = ((performance.now() - start) / 1000).toFixed(1)
  const skipped = count('skip') > 0 ? `, ${count('skip')} skipped` : ''
  console.log(
    `${failed > 0 ? 'FAIL' : 'ok  '} test/${folder} (${passed} passed${skipped}, ${seconds} s)`
  )
  return { passed, failed }
}

/** The files to count and the gate are under "c8" in package.json. */
function hasEnoughCoverage() {
  const c8 = createRequire(import.meta.url).resolve('c8/bin/c8.js')
  const args = [c8, 'report', '--temp-directory', COVERAGE_FOLDER]
  return spawnSync(process.execPath, args, { stdio: 'inherit' }).status === 0
}

const waiting = groupByFolder(findTestFiles())
if (checksCoverage) rmSync(COVERAGE_FOLDER, { recursive: true, force: true })

let passed = 0
let failed = 0
async function runWaitingFolders() {
  while (waiting.length > 0) {
    const result = await runFolder(...waiting.shift())
    passed += result.passed
    failed += result.failed
  }
}
await Promise.all(Array.from({ length: availableParallelism() }, runWaitingFolders))

if (checksCoverage && !hasEnoughCoverage()) failed++
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
