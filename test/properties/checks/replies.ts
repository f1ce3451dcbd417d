import assert from 'node:assert/strict'
import Ajv from 'ajv'
import addFormats from 'ajv-formats'
import Fastify from 'fastify'
import { spellModel } from '../generate/schema.js'
import { expectedReply } from '../oracle/reply.js'
import {
  assertMarkers,
  assertNoHiddenMarker,
  leavingUnchanged,
  parseExactly,
  serving,
  withApp,
  writerOf
} from './support.js'

export async function writerMatchesOracle(scenario) {
  await leavingUnchanged(scenario, () => {
    for (const held of scenario.callers) {
      const { json, computed } = expectedReply(scenario, held)
      const write = () => writerOf(scenario, held).stringify(scenario.value)
      if (json === undefined) {
        assert.throws(write, { code: 'FST_VIEWS_ROOT_HIDDEN' })
        continue
      }
      scenario.computed.length = 0
      scenario.reads.length = 0
      const text = write()
      assertMarkers(text, json)
      assert.deepEqual(JSON.parse(text), json)
      for (const id of scenario.computed) {
        assert.ok(computed.includes(id), 'compute ran twice, or for a hidden field')
        computed.splice(computed.indexOf(id), 1)
      }
      assertNoHiddenMarker(`the values read: ${scenario.reads}`, json)
    }
  })
}

/** The scenario's computed fields are spelled as loaded ones, which must make no difference. */
export async function loadsMatchOracle(scenario) {
  for (const held of scenario.callers) {
    const { json, computed } = expectedReply(scenario, held)
    if (json === undefined) continue
    scenario.computed.length = 0
    assert.deepEqual(
      JSON.parse(await writerOf(scenario, held).stringifyAsync(scenario.value)),
      json
    )
    if (scenario.computed.length > 0) scenario.dice.note('a field was loaded')
    assert.ok(
      scenario.computed.every((id) => computed.includes(id)),
      'a hidden field was loaded'
    )
  }
}

/** Ajv takes no notice of a declared property named `__proto__`. */
const withoutProto = (json) =>
  JSON.parse(JSON.stringify(json).replaceAll('"__proto__"', '"__renamed__"'))

export async function writerMatchesItsSchema(scenario) {
  const [held] = scenario.callers
  if (expectedReply(scenario, held).json === undefined) return
  await leavingUnchanged(scenario, () => {
    const writer = writerOf(scenario, held)
    const text = writer.stringify(scenario.value)
    const parsed = JSON.parse(text)
    assert.deepEqual(writer.project(scenario.value), parseExactly(text))

    // Ajv refuses unknown keywords, so this also shows that no mark is left.
    const ajv = new Ajv({
      meta: false,
      validateSchema: false,
      strictTypes: false,
      strictTuples: false,
      allowMatchingProperties: true,
      ownProperties: true,
      code: { optimize: false }
    })
    addFormats(ajv, ['date-time'])
    const isValid = ajv.validate(withoutProto(writer.schema), withoutProto(parsed))
    assert.ok(isValid, `${ajv.errorsText()}: ${JSON.stringify([parsed, writer.schema])}`)
  })
}

export async function replyMatchesPlainFastify(scenario) {
  const handler = () => scenario.value
  const plain = await plainReply(spellModel(scenario), handler)
  if (plain?.statusCode !== 200) return
  scenario.dice.note('plain Fastify answers')
  await withApp(scenario, { declare: serving(scenario.schema, handler) }, async (send) => {
    const { body } = await send(['*'], '/')
    // An object puts integer-like keys first, so the projection cannot keep their place.
    if (/"\d+":/.test(body)) assert.deepEqual(parseExactly(body), parseExactly(plain.body))
    else assert.equal(body, plain.body)
  })
}

async function plainReply({ schema, references }, handler) {
  const app = Fastify()
  try {
    for (const each of references) app.addSchema(each)
    app.get('/', { schema: { response: { 200: schema } } }, handler)
    return await app.inject('/')
  } catch {
    return undefined
  } finally {
    await app.close()
  }
}
