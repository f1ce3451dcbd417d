import assert from 'node:assert/strict'
import { FORMS } from '../generate/update.js'
import { nodesOf } from '../oracle/model.js'
import { isValid, jsonPatched, leavesOf, maskOf, mergePatched } from '../oracle/update.js'
import { quiet, server } from './bodies.js'
import { leavingUnchanged, withApp } from './support.js'

const REQUESTS_PER_FORM = 3
const MEDIA_TYPES = {
  'merge patch': 'application/merge-patch+json',
  'json patch': 'application/json-patch+json'
}

/** Runs `task` with functions that read and update a record as the scenario's first caller. */
async function withUpdates(scenario, { onForbidden, server }, task) {
  const { schema, callers, dice } = scenario
  let record, body
  const declare = (app) => {
    const view = { ...quiet, stored: () => record, merge: true, onForbidden }
    const handler = (request, reply) => {
      body = request.body
      return reply.code(204).send()
    }
    app.get('/', { schema: { response: { 200: schema } }, view: true }, () => record)
    app.put('/', { schema: { body: schema }, view }, handler)
    app.patch('/', { schema: { body: schema }, view: { ...view, partial: true } }, handler)
  }
  await withApp(scenario, { declare, server }, async (send) => {
    async function get(stored) {
      record = stored
      const reply = await send(callers[0], { url: '/' })
      return reply.statusCode === 200 ? reply.json() : undefined
    }
    async function update(stored, form, request) {
      ;[record, body] = [stored, undefined]
      const payload = JSON.stringify(request)
      const headers = { 'content-type': MEDIA_TYPES[dice.note(form)] ?? 'application/json' }
      const method = form === 'put' ? 'PUT' : 'PATCH'
      const reply = await send(callers[0], { method, url: '/', headers, payload })
      scenario.request = `${form}, ${onForbidden}: ${payload} → ${reply.statusCode} ${reply.body} ${JSON.stringify(body)}`
      assert.ok(reply.statusCode < 500)
      const entries = Object.entries({ ...stored, ...body }).filter(([, it]) => it !== undefined)
      return {
        status: reply.statusCode,
        text: reply.body,
        body,
        after: Object.fromEntries(entries)
      }
    }
    await task({ get, update })
  })
}

/** Calls `check` for several requests of each form, made from what the caller is sent. */
async function forEachRequest(scenario, options, check, forms = FORMS) {
  const { dice, stored, requestFor } = scenario
  const onForbidden = dice.weighted({ strip: 2, reject: 1 })
  await withUpdates(scenario, { onForbidden, ...options }, async (api) => {
    const seen = (await api.get(stored)) ?? {}
    for (const form of forms) {
      for (let count = 0; count < REQUESTS_PER_FORM; count++) {
        await check(api, form, requestFor(form, seen))
      }
    }
  })
}

export async function unwritableValuesStay(scenario) {
  const { root, stored, level, dice } = scenario
  const before = leavesOf(root, stored, level)
  const check = async ({ update }, form, request) => {
    const { after, body } = await update(stored, form, request)
    if (Object.keys(body ?? {}).length > 0) dice.note('a record was changed')
    const leaves = leavesOf(root, after, level)
    const isIn = (all, { path, value }) =>
      all.some((it) => it.path === path && JSON.stringify(it.value) === JSON.stringify(value))
    const isRemoved = (item) => !leaves.some(({ path }) => path.startsWith(`${item} `))
    for (const leaf of before.filter(({ isWritable }) => !isWritable)) {
      // The key of an item goes with a list that the caller may remove.
      assert.ok(isIn(leaves, leaf) || leaf.items.some(isRemoved), `${leaf.path} is lost`)
    }
    for (const leaf of leaves.filter((it) => !isIn(before, it))) {
      assert.ok(leaf.isWritable, `${leaf.path} was written`)
      const isCopy =
        form === 'json patch' && request.some(({ op }) => op === 'copy' || op === 'move')
      assert.ok(isCopy || leaf.value !== maskOf(leaf.field?.key), `${leaf.path} is a mask`)
    }
  }
  await leavingUnchanged({ ...scenario, value: stored }, () => forEachRequest(scenario, {}, check))
}

export async function puttingBackChangesNothing(scenario) {
  const record = scenario.stored ?? scenario.value
  await withUpdates(scenario, { onForbidden: 'reject', server }, async ({ get, update }) => {
    const seen = await get(record)
    for (const form of seen ? ['put', 'partial'] : []) {
      assert.deepEqual((await update(record, form, seen)).body, {})
    }
  })
}

/** The same for the models of the other properties, which have every rule, but no keys. */
export async function puttingBackChangesNoModel(scenario) {
  try {
    await puttingBackChangesNothing(scenario)
    scenario.dice.note('a model was merged')
  } catch (error) {
    const hasList = nodesOf(scenario).some(({ kind }) => kind === 'array')
    if (error.code !== 'FST_VIEWS_INVALID_KEY' || !hasList) throw error
  }
}

/** Without this, a merge that ignored every request would have all the other properties. */
export async function oneEditChangesOneValue(scenario) {
  const { root, stored, level, dice } = scenario
  const editable = leavesOf(root, stored, level).filter(
    ({ node, isReadable, isWritable }) => node.kind === 'string' && isReadable && isWritable
  )
  if (editable.length === 0) return
  const { steps, wire } = dice.pick(editable)
  const keyIn = (holder, step) => (step.id ? holder.findIndex(({ id }) => id === step.id) : step)
  const edited = (value, [step, ...rest], keepsOthers = true) => {
    if (step === undefined) return 'edited'
    const key = keyIn(value, step)
    if (Array.isArray(value)) return value.with(key, edited(value[key], rest))
    return { ...(keepsOthers && value), [key]: edited(value[key], rest, keepsOthers) }
  }
  await withUpdates(scenario, { onForbidden: 'reject' }, async ({ get, update }) => {
    const seen = await get(stored)
    let [path, holder] = ['', seen]
    for (const key of wire.map((step) => () => keyIn(holder, step))) {
      path += `/${String(key()).replaceAll('~', '~0').replaceAll('/', '~1')}`
      holder = holder[key()]
    }
    const patch = edited(seen, wire, false)
    const requests = [edited(seen, wire), patch, patch, [{ op: 'replace', path, value: 'edited' }]]
    for (const [index, form] of FORMS.entries()) {
      assert.deepEqual((await update(stored, form, requests[index])).after, edited(stored, steps))
    }
  })
}

export async function hiddenValuesChangeNoAnswer(scenario) {
  const { stored, dice } = scenario
  await forEachRequest(scenario, {}, async ({ update }, form, request) => {
    const twin = (scenario.value = scenario.twin() ?? stored)
    const answers = []
    for (const record of [stored, twin]) {
      const { status, text } = await update(record, form, request)
      answers.push([dice.note(`status ${status}`), text])
    }
    assert.deepEqual(answers[1], answers[0])
  })
}

export async function patchesFollowTheirRfc(scenario) {
  const { root, stored, dice } = scenario
  const withoutNull = (record) =>
    Object.fromEntries(Object.entries(record).filter(([, it]) => it !== null))
  const check = async ({ update }, form, request) => {
    const expected = (form === 'json patch' ? jsonPatched : mergePatched)(stored, request)
    const { status, after } = await update(stored, form, request)
    if (expected === undefined) {
      const movesIntoItself = request.some(
        ({ op, from, path }) => op === 'move' && path.startsWith(`${from}/`)
      )
      assert.equal(status, movesIntoItself ? 400 : 409)
    } else if (isValid(root, expected)) {
      dice.note(`a valid ${form}`)
      assert.equal(status, 204)
      // A top-level field that is removed becomes null if it can.
      assert.deepEqual(withoutNull(after), withoutNull(expected))
      for (const key of Object.keys(expected)) assert.ok(key in after)
    } else {
      const isUsable = isValid(root, after) || (root.kind === 'union' && after.kind !== stored.kind)
      assert.ok(status === 400 || (status === 204 && isUsable))
    }
  }
  const options = {
    onForbidden: 'strip',
    server: { ajv: { customOptions: { coerceTypes: false } } }
  }
  await forEachRequest(scenario, options, check, ['merge patch', 'json patch'])
}
