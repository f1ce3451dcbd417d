import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { ajv, loadEvents, marked, PRIVATE_KEYS, schema } from '../fixtures/github.js'
import { views } from '../helpers.js'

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
    const expected = events.map(({ ref, payload }) => declared([ref], payload, hidden))
    for (const modelOf of [(ref) => models.get(ref), () => marked]) {
      const wrong = events.filter(
        ({ ref, payload }, index) =>
          !isDeepStrictEqual(views.writer(modelOf(ref), view).project(payload), expected[index])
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
