import assert from 'node:assert/strict'
import { randomInt } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

const ROUNDS = 41
const SLICE_MS = 30
/** Enough for each sample to hold its share of garbage collections. */
const LEAST_CALLS = 12

function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)]
}

export function median(values) {
  return quantile(values, 0.5)
}

function printLine(label, ratio, detail, { atMost = Infinity, atLeast = 0 } = {}) {
  const hasTarget = atMost < Infinity || atLeast > 0
  const verdict = ratio <= atMost && ratio >= atLeast ? 'met' : 'MISSED'
  const target = hasTarget ? `${atLeast > 0 ? `>= ${atLeast}` : `<= ${atMost}`} ${verdict}` : ''
  const figure = `${ratio.toFixed(2)} (${detail}) `
  console.log(`  ${label.padEnd(52)}${figure.padEnd(26)}${target}`.trimEnd())
}

/** Prints the median of the ratios of each round, with their quartiles. */
export function printRatios(label, ratios, target) {
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share))
  printLine(label, middle, `${low.toFixed(2)} to ${high.toFixed(2)}`, target)
}

/** Prints the ratio of two exact counts. */
export function printRatio(label, count, baseline, target) {
  printLine(label, count / baseline, `${count} over ${baseline}`, target)
}

export function printFigure(label, megabytes, atMost) {
  const target = `<= ${atMost} MB ${megabytes <= atMost ? 'met' : 'MISSED'}`
  console.log(`  ${label.padEnd(52)}${`${megabytes.toFixed(1)} MB`.padEnd(26)}${target}`)
}

export function ratiosOf(values, baseline) {
  return values.map((value, round) => value / baseline[round])
}

/** Samples each side once a round. The order is shuffled, since a side pays for the garbage of the one before. */
export async function interleave(samplers, rounds) {
  const names = Object.keys(samplers)
  const samples = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    const waiting = [...names]
    while (waiting.length > 0) {
      const [name] = waiting.splice(randomInt(waiting.length), 1)
      samples[name].push(await samplers[name]())
    }
  }
  return samples
}

/** A sampler of the time of one call. Taking the byte length flattens the string, as a socket would. */
export function timer(work) {
  // A loop of its own, so that no side's calls are slowed by having seen another's.
  // eslint-disable-next-line no-new-func
  const loop = new Function(
    'work',
    'calls',
    `let bytes = 0 // ${Math.random()}
    const start = performance.now()
    for (let call = 0; call < calls; call++) bytes += Buffer.byteLength(work())
    return bytes > 0 ? (performance.now() - start) / calls : NaN`
  )
  let calls = 1
  for (let pass = 0; pass < 12; pass++) {
    calls = Math.ceil(Math.min(calls * 8, SLICE_MS / loop(work, calls)))
  }
  return () => loop(work, Math.max(calls, LEAST_CALLS))
}

/** Checks that all sides give the same JSON, then prints our time over the first one's, and each peer's over ours. */
export async function compare(title, sides, target) {
  const [[baselineName, baseline], ...others] = Object.entries(sides)
  for (const [name, work] of others) {
    assert.deepEqual(JSON.parse(work()), JSON.parse(baseline()), name)
  }
  const timers = Object.entries(sides).map(([name, work]) => [name, timer(work)])
  const {
    [baselineName]: byHand,
    views,
    ...peers
  } = await interleave(Object.fromEntries(timers), ROUNDS)
  console.log(`${title}: time, over ${baselineName}`)
  printRatios('views', ratiosOf(views, byHand), target)
  for (const [name, times] of Object.entries(peers)) {
    printRatios(`  over views: ${name}`, ratiosOf(times, views))
  }
}

export async function elapsed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** Live memory, in megabytes. */
export function liveMemory() {
  for (let pass = 0; pass < 3; pass++) globalThis.gc()
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 2 ** 20
}

/** Reads the reply that `open` gives, and looks at live memory once in every `interval` bytes. */
export async function memoryWhileReading(open, interval) {
  const before = liveMemory()
  let [peak, bytes, nextLook] = [0, 0, 0]
  for await (const chunk of await open()) {
    bytes += chunk.length
    if (bytes < nextLook) continue
    // The client stalls, so that rows would pile up if nothing held the source back.
    await sleep(100)
    peak = Math.max(peak, liveMemory() - before)
    nextLook += interval
  }
  return { peak, bytes }
}
