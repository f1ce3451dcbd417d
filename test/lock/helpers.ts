import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { runCommand } from '../../lib/cli/command.js'
import fastifyViews, { defineViews } from '../../lib/index.js'

const APP = fileURLToPath(new URL('../fixtures/apps/given.ts', import.meta.url))

export const HIERARCHY = { public: [], member: ['public'], admin: ['member'], hr: [], owner: [] }
export const views = defineViews(HIERARCHY)

/** Runs `check` on a plugin, with a lock file of this content. `text` is the file afterwards. */
export async function runCheck(plugin, content?, ...flags) {
  const folder = mkdtempSync(join(tmpdir(), 'views-lock-'))
  const file = join(folder, 'views.lock.json')
  try {
    if (content !== undefined) writeFileSync(file, content)
    globalThis[Symbol.for('application under test')] = plugin
    const outcome = await runCommand(['check', APP, '--lock', file, ...flags])
    const hasFile = content !== undefined || outcome.status === 0
    return { ...outcome, text: hasFile ? readFileSync(file, 'utf8') : undefined }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

export async function lockOf(plugin) {
  const { text, problem } = await runCheck(plugin, undefined, '--update')
  if (text === undefined) throw new Error(problem)
  return text
}

/** An application with one route, `PUT /`. */
export function application(schema, view?, options = {}) {
  return async (app) => {
    await app.register(fastifyViews, { views, resolve: () => undefined, ...options })
    app.put('/', { schema, view }, () => ({}))
  }
}

export const replying = (model, view?, options?) =>
  application({ response: { 200: model } }, view, options)

export const atBothDoors = (schema, view?, options?) =>
  application({ body: schema, response: { 200: schema } }, view, options)

/** Locks one application and checks another. It gives the exit status and the sentences by verdict. */
export async function compare(before, after) {
  const { status, output, problem } = await runCheck(after, await lockOf(before))
  if (status === 2) throw new Error(problem)
  return { status, ...sentencesIn(output) }
}

export function sentencesIn(output) {
  const [, ...counts] = /^Wider: (\d+)\. Not judged: (\d+)\. Narrower: (\d+)\.$/m.exec(output) ?? []
  const sentences = output
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('Warning '))
    .map((line) => line.replace('PUT /: ', '').replace('. The check cannot judge this', ''))
  const [wider = [], unknown = [], narrower = []] = counts.map((count) =>
    sentences.splice(0, count)
  )
  return { wider, unknown, narrower }
}
