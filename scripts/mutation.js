// Changes lib/ in one small way at a time, and prints each change that no test notices.
//   npm run test:mutation -- [--all] [files, folders or file:line]
//
// Stryker makes the mutants. Its own runner would need a process for each, which takes hours.
// Each mutant gets the tests that reach it, likeliest first, until one fails or its time is up.
// With --all, there is no such limit. Until lib/ changes, a run goes on where the last one stopped.
import { fork } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { Instrumenter } from '@stryker-mutator/instrumenter'
import { build } from 'esbuild'

/** The code that decides what is visible, filters requests and guards replies. */
const SOURCES = {
  'lib/core/views':
    'visibility narrow access grants intersect-branches hidden-names sample signature',
  'lib/core/rules': 'hierarchy rules',
  'lib/core/filter': '*',
  'lib/plugin/body': 'body-handler body-model hook-changes',
  'lib/plugin/parameters': '*',
  'lib/plugin/reply': 'on-send-guard pre-serialization reply-view reply-planner thrown-errors',
  'lib/plugin/routes': 'request-state roles',
  'lib/plugin': 'application bypasses',
  'lib/host': 'symbols reply-class'
}
const TESTS = /^test\/(core|plugin|host|zod|formats|report|lock|openapi)\/.*\.test\.ts$/
/** These take seconds to load or to run. */
const SLOW_TESTS = /\/(orms|comparison|other-libraries)\.test\.ts$/
const STATE_FILE = '.tap/mutation.json'
const MS_PER_MUTANT = 1000
/** Long enough for the slowest test on a busy machine, since a stopped test counts as failed. */
const MS_BEFORE_KILL = 300_000
const MAX_WORKER_BYTES = 2e9

const { values: flags, positionals: requested } = parseArgs({
  options: { all: { type: 'boolean' } },
  allowPositionals: true
})

const read = (file) => readFileSync(file, 'utf8')
const hash = (text) => createHash('sha256').update(text).digest('hex').slice(0, 12)
const pathOf = (file) => relative('.', file).replaceAll('\\', '/')
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => pathOf(`${folder}/${name}`))
    .filter((file) => file.endsWith('.ts'))
    .sort()

function stop(message) {
  console.error(message)
  process.exit(2)
}

function isAskedFor(request, file, line) {
  const [, path, wanted] = request.match(/^(.*?)(?::(\d+))?$/)
  return `${file}/`.startsWith(`${pathOf(path)}/`) && (!wanted || !line || Number(wanted) === line)
}

/** Gives the mutants, and the sources with a switch for each. */
async function instrument() {
  const lib = filesIn('lib')
  const usual = Object.entries(SOURCES).flatMap(([folder, names]) =>
    names === '*' ? filesIn(folder) : names.split(' ').map((name) => `${folder}/${name}.ts`)
  )
  for (const file of usual) if (!lib.includes(file)) stop(`${file} is gone. Update SOURCES.`)
  const names = new Set([
    ...usual,
    ...lib.filter((file) => requested.some((request) => isAskedFor(request, file)))
  ])
  const logger = { info() {}, debug() {}, warn: console.warn, isDebugEnabled: () => false }
  const { files, mutants } = await new Instrumenter(logger).instrument(
    [...names].map((name) => ({ name, content: read(name), mutate: true })),
    { plugins: null, excludedMutations: [], ignorers: [] }
  )
  // `__reach` lets the worker see the value of each expression that has a mutant.
  const watched = (code) => code.replace(/\((stryCov_\w+\(([^)]*)\)), /g, '__reach(($1, [$2]), ')
  return {
    sources: new Map(files.map(({ name, content }) => [name, watched(content)])),
    mutants: mutants.map((mutant) => ({ ...mutant, line: mutant.location.start.line + 1 }))
  }
}

/** Bundles each test file, and once for all of them, what they import from lib/. */
async function bundle(sources) {
  const entries = new Set()
  const leaveOutLib = (esbuild) =>
    esbuild.onResolve({ filter: /^\..*\/lib\// }, ({ path, resolveDir }) => {
      const entry = pathOf(resolve(resolveDir, path))
      entries.add(entry)
      return { path: entry, external: true }
    })
  const loadSources = (esbuild) =>
    esbuild.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const text = sources.get(pathOf(path)) ?? read(path)
      const contents = text
        .replaceAll('import.meta.dirname', JSON.stringify(dirname(path)))
        .replaceAll('import.meta.url', JSON.stringify(pathToFileURL(path)))
      return { contents, loader: 'ts' }
    })
  const bundled = async (input, ...setups) => {
    const plugins = setups.map((setup) => ({ name: setup.name, setup }))
    const options = { bundle: true, write: false, format: 'esm', packages: 'external', plugins }
    return (await build({ ...input, ...options, platform: 'node' })).outputFiles[0].text
  }

  const code = {}
  for (const file of filesIn('test').filter((file) => TESTS.test(file) && !SLOW_TESTS.test(file))) {
    code[file] = await bundled({ entryPoints: [file] }, leaveOutLib, loadSources)
  }
  const contents = [...entries]
    .sort()
    .map((entry, i) => `import * as m${i} from './${entry}'; all['${entry}'] = m${i}`)
  const stdin = { contents: `export const all = {}\n${contents.join('\n')}`, resolveDir: '.' }
  code.lib = await bundled({ stdin }, loadSources)
  return code
}

const { sources, mutants } = await instrument()
const chosen = mutants.filter(
  ({ fileName, line }) =>
    requested.length === 0 || requested.some((request) => isAskedFor(request, fileName, line))
)
if (chosen.length === 0) stop('There is nothing to mutate there.')
const code = await bundle(sources)

let worker
function stopWorker() {
  worker?.process.kill('SIGKILL')
  worker = undefined
}

/** Runs one test in the worker. A crash or an endless loop is a failure like any other. */
async function run(job) {
  const execArgv = ['--import', 'tsx', '--no-warnings', '--min-semi-space-size=32']
  worker ??= {
    process: fork('scripts/mutation-worker.js', {
      execArgv,
      env: { ...process.env, TAP_TIMEOUT: 0 },
      stdio: ['ignore', 'ignore', 2, 'ipc']
    }),
    has: new Set()
  }
  const { process: child, has } = worker
  const missing = ['lib', job.file].filter((name) => !has.has(name) && has.add(name))
  const timer = setTimeout(stopWorker, MS_BEFORE_KILL)
  const result = await new Promise((resolve) => {
    // tsx sends messages of its own.
    child.on('message', (message) => message.names && resolve(message))
    child.on('exit', () => resolve({ failure: 'The process ended.' }))
    child.send({ ...job, code: Object.fromEntries(missing.map((name) => [name, code[name]])) })
  })
  clearTimeout(timer)
  child.removeAllListeners('message').removeAllListeners('exit')
  if (!(result.memory < MAX_WORKER_BYTES)) stopWorker()
  return result
}

async function runUnchanged(file, index) {
  const result = await run({ file, index })
  if (result.failure) stop(`${file} fails with no mutant:\n${result.failure}`)
  return result
}

const started = Date.now()
const saved = existsSync(STATE_FILE) ? JSON.parse(read(STATE_FILE)) : {}
const state = saved.lib === hash(code.lib) ? saved : { lib: hash(code.lib), files: {}, results: {} }
function save() {
  mkdirSync(dirname(STATE_FILE), { recursive: true })
  writeFileSync(STATE_FILE, JSON.stringify(state))
}

/** Runs each new or changed test alone, to learn how long it takes and which mutants it reaches. */
async function measureTests() {
  const known = state.files
  const earlier = Object.values(known).flat()
  state.files = {}
  for (const file of Object.keys(code).filter((name) => name !== 'lib')) {
    const version = hash(code[file])
    state.files[version] = known[version] ?? []
    if (known[version]) continue
    for (const [index, name] of (await runUnchanged(file)).names.entries()) {
      const { reached, ms, waited } = await runUnchanged(file, index)
      const id = `${version}:${index}`
      const added = earlier.find((test) => test.name === name)?.added ?? started
      state.files[version].push({ id, file, index, name, reached, ms, waited, added })
    }
  }
  save()
  return Object.values(state.files).flat()
}

const tests = await measureTests()
console.log(`${tests.length} tests pass with no mutant. Trying ${chosen.length} mutants.`)

for (const mutant of mutants) {
  mutant.tests = tests.filter(({ reached }) => mutant.id in reached)
  // To replace a condition with `true` seldom matters to a test in which it is always true.
  mutant.likely = mutant.tests.filter((test) => test.reached[mutant.id].only !== mutant.replacement)
}

/**
 * The test that killed the mutant before its file changed comes first, and then those that were
 * added last. Among the rest, the quick ones that kill mutants or reach rare code nearby come first.
 */
function inOrder(candidates, { fileName, line }, { killerName }) {
  const scores = new Map(candidates.map(({ id }) => [id, 0]))
  const add = (id, score) => scores.has(id) && scores.set(id, scores.get(id) + score)
  for (const other of mutants.filter((other) => other.fileName === fileName)) {
    const nearness = 1 / (1 + Math.abs(other.line - line))
    add(state.results[other.id]?.killer, nearness)
    for (const { id } of other.likely) add(id, nearness / other.likely.length)
  }
  return candidates.toSorted(
    (a, b) =>
      (b.name === killerName) - (a.name === killerName) ||
      b.added - a.added ||
      scores.get(b.id) / b.ms - scores.get(a.id) / a.ms
  )
}

async function kills({ file, index, reached, waited }, { id }) {
  const limits = { hitLimit: 1000 + 100 * reached[id].hits, patience: 500 + 2 * waited }
  const fails = async (mutant) => Boolean((await run({ file, index, mutant, ...limits })).failure)
  if (!(await fails(id))) return false
  if (!(await fails(undefined))) return true
  // A mutant has spoilt something outside lib/, so only a new process can be trusted.
  stopWorker()
  await runUnchanged(file, index)
  const result = await fails(id)
  stopWorker()
  return result
}

async function tryToKill(mutant) {
  const result = (state.results[mutant.id] ??= { passed: [] })
  if (tests.some(({ id }) => id === result.killer)) return 'killed'
  result.killer = undefined
  const untried = (flags.all ? mutant.tests : mutant.likely).filter(
    ({ id }) => !result.passed.includes(id)
  )
  let spent = 0
  for (const test of inOrder(untried, mutant, result)) {
    if (spent > MS_PER_MUTANT && !flags.all) return 'out of time'
    if (await kills(test, mutant)) {
      Object.assign(result, { killer: test.id, killerName: test.name })
      return 'killed'
    }
    result.passed.push(test.id)
    spent += test.ms
  }
  return 'survived'
}

function describe({ id, fileName, line, location, replacement, tests }, outcome) {
  const { start, end } = location
  const { passed } = state.results[id]
  const lines = read(fileName)
    .split('\n')
    .slice(start.line, end.line + 1)
  lines.push(lines.pop().slice(0, end.column))
  const short = (text) => text.replace(/\s+/g, ' ').replace(/^(.{90}).+/, '$1…')
  const change = `${short(lines.join('\n').slice(start.column))}  →  ${short(replacement)}`
  const tried = tests.filter(({ id }) => passed.includes(id)).length
  return `${fileName}:${line}  ${change}  (${outcome}, ${tried} of ${tests.length} tests)`
}

const totals = {}
for (const file of new Set(chosen.map(({ fileName }) => fileName))) {
  const total = (totals[file] = { mutants: 0, killed: 0, survived: 0, 'out of time': 0 })
  for (const mutant of chosen.filter(({ fileName }) => fileName === file)) {
    const outcome = await tryToKill(mutant)
    total.mutants++
    total[outcome]++
    if (outcome !== 'killed') console.log(describe(mutant, outcome))
  }
  save()
}
stopWorker()
console.table(totals)
