import { readFileSync } from 'node:fs'
import t from 'tap'
import * as z from 'zod'
import { defineViews } from '../../lib/index.js'
import { get, makeApp, post, returning } from '../helpers.js'

const cases = readFileSync(new URL('../fixtures/jackson.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))

/** A case's models in Zod. Its few keywords are all that this needs to know. */
function inZod({ schema, references }, views) {
  const named = {}
  const bare = (json) => {
    if (json.$ref) return z.lazy(() => named[json.$ref])
    if (json.anyOf) return z.union(json.anyOf.map(spell))
    if ('const' in json) return z.literal(json.const)
    if (json.items) return z.array(spell(json.items))
    if (json.patternProperties) return z.record(z.string(), spell(json.patternProperties['^(.*)$']))
    if (json.type !== 'object') {
      return { string: z.string, integer: z.int, boolean: z.boolean }[json.type]()
    }
    const fields = Object.entries(json.properties).map(([key, field]) => [
      key,
      json.required?.includes(key) ? spell(field) : spell(field).optional()
    ])
    return z.object(Object.fromEntries(fields))
  }
  const spell = (json) => {
    const { 'x-view': field, 'x-view-model': model, readOnly, writeOnly } = json
    let spelled = bare(json).meta({ readOnly, writeOnly })
    if (model) spelled = views.model(spelled, model)
    return field ? views.field(spelled, field) : spelled
  }
  for (const reference of references) named[reference.$id] = spell(reference)
  return { schema: spell(schema), references: [] }
}

await t.test("Jackson's answers, with and without HTTP", (t) => answersAgree(t, (given) => given))
await t.test("Jackson's answers for the same models in Zod", (t) => answersAgree(t, inZod))

async function answersAgree(t, spell) {
  t.equal(cases.length, 150)
  for (const { name, value, body, read, write = {}, ...rest } of cases) {
    const views = defineViews(rest.views, { unmarked: rest.unmarked })
    const { schema, references } = spell(rest, views)
    const { app } = await makeApp(t, { views, defaultView: undefined })
    for (const reference of references) app.addSchema(reference)
    app.get('/', returning(schema), () => value)
    app.post('/', { schema: { body: schema } }, (request) => request.body)

    const actual = { writer: {}, replies: {}, reader: {}, bodies: {} }
    for (const view of Object.keys(read)) {
      actual.writer[view] = views.writer(schema, view, { references }).project(value)
      actual.replies[view] = (await get(app, '/', view)).json()
    }
    for (const view of Object.keys(write)) {
      actual.reader[view] = views.reader(schema, view, { references }).parse(body)
      actual.bodies[view] = (await post(app, '/', body, view)).json()
    }
    t.strictSame(actual, { writer: read, replies: read, reader: write, bodies: write }, name)
  }
}
