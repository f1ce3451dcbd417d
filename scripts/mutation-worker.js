// Runs one top-level test at a time, with or without a mutant. scripts/mutation.js starts it.
//
// Packages stay loaded. lib/ and the test's file are evaluated afresh each time, because they cache
// compiled models: a stale cache would hide a mutant, and a spoilt one would blame the next.
import { createRequire } from 'node:module'
import { runInThisContext } from 'node:vm'
import { Test } from 'tap'

const require = createRequire(import.meta.url)
const bundles = new Map()
const packages = new Map()

/** Turns esbuild's output into a function that can be called many times, as no module can. */
function compile(name, code) {
  const body = code
    .replace(/^import (\w+, )?\* as (\w+) from (".*");/gm, 'const $2 = await __load($3);')
    .replace(
      /^import (?:(\w+),? )?(?:\{([^}]*)\} )?from (".*");/gm,
      (_, main, names = '', from) => {
        const bindings = (main ? `default: ${main},` : '') + names.replaceAll(' as ', ': ')
        return `const {${bindings}} = await __load(${from});`
      }
    )
    .replace(/^import (".*");/gm, 'await __load($1);')
    .replace(/\bimport\(/g, '__load(')
    .replace(/^export \{([^}]*)\};/m, (_, names) => {
      return `return {${names.replace(/(\w+) as (\w+)/g, '$2: $1')}};`
    })
  const source = `(async (__load, require, __reach) => { 'use strict'; ${body}\n})`
  bundles.set(name, runInThisContext(source, { filename: `${name}.bundle` }))
}

async function loadPackage(name) {
  if (!packages.has(name)) packages.set(name, await import(name))
  return packages.get(name)
}

/** Time spent waiting tells a test that hangs from one that is slow on a busy machine. */
async function unlessStuck(task, patience) {
  const start = performance.eventLoopUtilization()
  let timer
  const stuck = new Promise((resolve) => {
    const hasWaited = () => performance.eventLoopUtilization(start).idle > patience
    timer = setInterval(() => hasWaited() && resolve('It never ends.'), 50)
  })
  return Promise.race([task, stuck]).finally(() => clearInterval(timer))
}

/** Runs the test at `index` in `file`. Gives the names of the file's tests, and what failed. */
async function run({ file, index, mutant, hitLimit, patience = 20_000 }) {
  const stryker = { activeMutant: mutant, hitCount: 0, hitLimit }
  globalThis.__stryker__ = stryker

  // For each mutant, the booleans that its original expression gave, or 'other'.
  const values = {}
  const note = (ids, value) => {
    for (const id of ids) {
      ;(values[id] ??= new Set()).add(typeof value === 'boolean' ? value : 'other')
    }
    return value
  }
  const reach = mutant === undefined ? note : (ids, value) => value

  const names = []
  let failure
  const root = new Test({ name: file, diagnostic: mutant === undefined ? undefined : false })
  let output = ''
  root.on('data', (text) => (output += text))
  const tap = {
    setTimeout() {},
    async test(name, ...rest) {
      if (names.push(name) - 1 !== index) return
      await root.test(name, ...rest)
      if (!root.passing() || /^ *not ok/m.test(output)) failure = output
    }
  }

  async function evaluate() {
    const { all: lib } = await bundles.get('lib')(loadPackage, require, reach)
    const load = (name) => (name === 'tap' ? { default: tap } : (lib[name] ?? loadPackage(name)))
    await bundles.get(file)(load, require)
    return failure
  }

  const start = process.cpuUsage()
  const { idle } = performance.eventLoopUtilization()
  const problem = await unlessStuck(
    evaluate().catch((error) => String(error?.stack)),
    patience
  )
  const waited = performance.eventLoopUtilization().idle - idle
  const reached = {}
  if (mutant === undefined) {
    for (const [id, hits] of Object.entries(stryker.mutantCoverage?.static ?? {})) {
      reached[id] = { hits, only: values[id]?.size === 1 ? String([...values[id]]) : undefined }
    }
  }
  const ms = process.cpuUsage(start).user / 1000 + waited
  return { names, failure: problem, reached, ms, waited, memory: process.memoryUsage.rss() }
}

process.on('message', async ({ code, ...job }) => {
  for (const [name, text] of Object.entries(code)) compile(name, text)
  process.send(await run(job))
})
process.on('disconnect', () => process.exit())
