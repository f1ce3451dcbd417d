import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { isSecret } from '../generate/zod-model.js'
import { posting, quiet } from './bodies.js'
import { serving, withApp } from './support.js'

/** A value's JSON for a view. `JSON.stringify` has no form for these three, but the plugin has. */
function jsonFor(view, value) {
  const text = JSON.stringify(value, (key, item) => {
    if (view !== 'admin' && isSecret(key)) return undefined
    if (typeof item === 'bigint') return Number(item)
    return item instanceof Map ? Object.fromEntries(item) : item instanceof Set ? [...item] : item
  })
  return JSON.parse(text)
}

/** Zod's result, or undefined if the value is not valid. An intersection throws to say so. */
function answerOf({ plain, dice }, run, value) {
  try {
    const answer = run(plain, value)
    dice.note('a valid value')
    return answer
  } catch (error) {
    if (error.issues || /^Unmergable/.test(error.message)) return undefined
    throw error
  }
}

/** The docs list this one kind of model as stopping start-up. */
function isRefused({ views, marked }) {
  try {
    views.writer(marked, 'admin')
    return false
  } catch (error) {
    return /must be encoded in one piece/.test(error.message)
  }
}

export async function replyEqualsEncode(scenario) {
  const { z, dice, views, marked, value } = scenario
  // Zod 4.0 cannot encode, and its type providers parse a reply.
  const encoded = answerOf(scenario, z.encode ?? z.parse, value)
  if (!encoded || isRefused(scenario)) return
  for (const view of ['admin', 'public']) {
    assert.deepEqual(
      JSON.parse(views.writer(marked, view).stringify(value)),
      jsonFor(view, encoded)
    )
  }
  if (!dice.sometimes(0.1, 'a stream of rows')) return
  const declare = serving(z.array(marked), () => Readable.from([value, value]))
  await withApp(scenario, { declare }, async (send) => {
    for (const view of ['admin', 'public']) {
      assert.deepEqual((await send(view, '/')).json(), jsonFor(view, [encoded, encoded]))
    }
  })
}

export async function bodyEqualsParse(scenario) {
  const { z, marked, value } = scenario
  const parsed = answerOf(scenario, z.parse, jsonFor('admin', value))
  if (!parsed) return
  let received
  const declare = (app) =>
    app.post('/', { schema: { body: marked }, view: quiet }, ({ body }) => {
      received = body
      return {}
    })
  await withApp(scenario, { declare }, async (send) => {
    for (const view of ['admin', 'public']) {
      const reply = await send(view, posting('/', value))
      assert.equal(reply.statusCode, 200, reply.body)
      if (view === 'admin') assert.deepEqual(received, parsed)
      assert.deepEqual(jsonFor('admin', received), jsonFor(view, parsed))
    }
  })
}
