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

/** Ajv takes no notice of a declared property named `__proto__`. */
const withoutProto = (json) =>
  JSON.parse(JSON.stringify(json).replaceAll('"__proto__"', '"__renamed__"'))

export async function writerMatchesItsSchema(scenario) {
  const [held] = scenario.callers
  if (expectedReply(scenario, held).json === undefined) return
  await leavingUnchanged(scenario, () => {
    const writer = writerOf(scenario, held)
    const parsed = JSON.parse(writer.stringify(scenario.value))
    assert.deepEqual(writer.project(scenario.value), parsed)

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
    assert.equal((await send(['*'], '/')).body, plain.body)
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
