import { readFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { defineViews } from '../lib/index.js'
import { ajv, loadEvents, marked, PRIVATE_KEYS, schema } from './fixtures/github.js'
import { get, makeApp, post, returning, views } from './helpers.js'

const cases = readFileSync(new URL('fixtures/jackson.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))

await t.test("Jackson's answers, with and without HTTP", async (t) => {
  t.equal(cases.length, 150)
  for (const { name, schema, references, value, body, read, write = {}, ...rest } of cases) {
    const views = defineViews(rest.views, { unmarked: rest.unmarked })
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
})

await t.test("GitHub's webhooks", (t) => {
  const at = (pointer) =>
    pointer
      .split('/')
      .slice(1)
      .reduce((inner, step) => inner[step], schema)

  /** The pointers of all schemas that apply to a value. Ajv picks among branches. */
  const applying = (pointer, value) => {
    const { $ref, allOf = [], oneOf = [] } = at(pointer)
    const branches = oneOf.map((_, index) => `${pointer}/oneOf/${index}`)
    return [
      pointer,
      ...[$ref ?? [], allOf.map((_, index) => `${pointer}/allOf/${index}`)]
        .flat()
        .flatMap((inner) => applying(inner, value)),
      ...branches
        .filter((branch) => ajv.getSchema(`github${branch}`)(value))
        .flatMap((branch) => applying(branch, value))
    ]
  }
  const declared = (pointers, value, hidden) => {
    if (typeof value !== 'object' || value === null) return value
    const all = pointers.flatMap((pointer) => applying(pointer, value))
    const under = (...steps) =>
      all
        .filter((pointer) => steps.reduce((inner, step) => inner?.[step], at(pointer)))
        .map((pointer) => [pointer, ...steps].join('/'))
    if (all.every((pointer) => !at(pointer).type)) return value
    if (Array.isArray(value)) return value.map((item) => declared(under('items'), item, hidden))
    const defaults = all.flatMap((pointer) =>
      Object.entries(at(pointer).properties ?? {}).filter(([, property]) => 'default' in property)
    )
    const filled = {
      ...Object.fromEntries(defaults.map(([key, property]) => [key, property.default])),
      ...value
    }
    return Object.fromEntries(
      Object.entries(filled).flatMap(([key, item]) => {
        const own = under('properties', key)
        const inner = own.length > 0 ? own : under('additionalProperties')
        return inner.length === 0 || (own.length > 0 && hidden.includes(key))
          ? []
          : [[key, declared(inner, item, hidden)]]
      })
    )
  }

  const events = loadEvents()
  t.equal(events.length, 277)
  const models = new Map(
    events.map(({ ref }) => [ref, { definitions: marked.definitions, $ref: ref }])
  )
  for (const [view, hidden] of [
    ['admin', []],
    ['public', PRIVATE_KEYS]
  ]) {
    for (const modelOf of [(ref) => models.get(ref), () => marked]) {
      const wrong = events.filter(
        ({ ref, payload }) =>
          !isDeepStrictEqual(
            views.writer(modelOf(ref), view).project(payload),
            declared([ref], payload, hidden)
          )
      )
      t.same(
        wrong.map(({ name, payload }) => `${name} ${payload.action}`),
        [],
        view
      )
    }
  }
  t.end()
})
