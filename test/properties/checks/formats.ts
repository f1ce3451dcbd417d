import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { parse } from 'csv-parse/sync'
import { SaxesParser } from 'saxes'
import { csv, jsonp, xml } from '../../../lib/formats/index.js'
import { expectedReply } from '../oracle/reply.js'
import { assertMarkers, assertNoHiddenMarker, serving, withApp, writerOf } from './support.js'

const NDJSON = 'application/x-ndjson'

const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
const assertWellFormed = (text) => new SaxesParser().write(text).close()
const assertJson = (text, json) => assert.deepEqual(JSON.parse(text), json)

const assertTable = (text, json) => assert.equal(parse(text).length, json.length + 1)

function hasOpenObject(schema) {
  if (typeof schema !== 'object' || schema === null) return false
  const { properties = {}, additionalProperties, patternProperties } = schema
  const isOpen = Object.keys(properties).length > 0 && (additionalProperties || patternProperties)
  return Boolean(isOpen) || Object.values(schema).some(hasOpenObject)
}

const FORMS = [
  { url: '/', type: 'text/csv', check: assertTable },
  { url: '/?rows=stream', type: 'text/csv', check: assertTable },
  { url: '/', type: 'application/json', check: assertJson },
  { url: '/', type: 'application/xml', check: assertWellFormed },
  {
    url: '/?callback=take',
    type: 'text/javascript',
    check: (text) => assert.match(text, /take\(/)
  },
  { url: '/?rows=iterable', type: 'application/json', check: assertJson },
  { url: '/?rows=stream', type: 'application/json', check: assertJson },
  { url: '/?rows=iterable', type: 'application/xml', mayFallBack: true, check: () => {} },
  {
    url: '/?rows=iterable',
    type: NDJSON,
    check: (text, json) => assert.deepEqual(parseLines(text), json)
  }
]

export async function formatsCarryOnlyTheView(scenario) {
  const { value } = scenario
  async function* rows() {
    yield* value
  }
  const declare = serving(scenario.schema, ({ query }) => {
    if (query.rows === 'stream') return Readable.from(rows())
    return query.rows ? rows() : value
  })
  await withApp(
    scenario,
    { plugin: { formats: [xml(), jsonp(), csv()] }, declare },
    async (send) => {
      const [held] = scenario.callers
      const { json } = expectedReply(scenario, held)
      for (const { url, type, mayFallBack, check } of FORMS) {
        const reply = await send(held, { url, headers: { accept: type } })
        assertNoHiddenMarker(reply.body, json)
        assert.equal(reply.statusCode, json === undefined ? 500 : 200, `${url} ${reply.body}`)
        if (json === undefined) continue
        if (!mayFallBack) assert.equal(reply.headers['content-type'].split(';')[0], type)
        // A table has no column for the undeclared keys beside an object's fields.
        const isWhole = type !== 'text/csv' || !hasOpenObject(writerOf(scenario, held).schema)
        if (isWhole) assertMarkers(reply.body, json)
        check(reply.body, json)
      }
    }
  )
}
