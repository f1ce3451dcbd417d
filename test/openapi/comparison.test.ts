// With nothing hidden, an operation says all that it would say without the plugin.
import fastifySwagger from '@fastify/swagger'
import Fastify from 'fastify'
import t from 'tap'
import fastifyViews from '../../lib/index.js'
import { views } from '../helpers.js'
import { DIALECTS, swaggerOptions } from './helpers.js'

const ROUTES = 60

function generate(seed) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32
  const pick = (...options) => options[Math.floor(random() * options.length)]
  const some = (table, share = 0.25) =>
    Object.fromEntries(Object.entries(table).filter(() => random() < share))
  const shared = []
  const share = (schema) => ({
    $ref: `Shared${shared.push({ ...schema, $id: `Shared${shared.length + 1}` })}#`
  })
  const notes = (one, other) =>
    some({
      title: 'A title',
      description: `Text ${Math.floor(random() * 100)}`,
      deprecated: true,
      xml: { name: 'node' },
      externalDocs: { url: 'https://example.com' },
      'x-note': { list: [1, { two: 2 }] },
      ...pick(
        { example: one },
        { examples: [one] },
        { examples: [one, other] },
        { 'x-examples': { first: { summary: 'First', value: one } } }
      )
    })
  const scalar = () =>
    pick(
      {
        type: 'string',
        ...some({ minLength: 1, pattern: '^a', default: 'a' }),
        ...notes('a', 'ab')
      },
      {
        type: 'string',
        ...pick(
          { format: 'binary' },
          { format: 'date-time' },
          { contentEncoding: 'binary' },
          { contentEncoding: 'base64' }
        )
      },
      { type: 'integer', ...some({ minimum: 0, format: 'int32', nullable: true }), ...notes(1, 2) },
      { type: 'string', enum: ['a', 'b'], ...notes('a', 'b') }
    )
  const object = (depth, own = {}) => {
    const properties = { ...own, a: value(depth), b: value(depth) }
    return {
      type: 'object',
      properties,
      required: [...pick(['b', 'a'], ['a']), ...Object.keys(own)],
      ...some({ additionalProperties: pick(false, true, scalar()), minProperties: 1 }),
      ...notes({ a: 1 }, { b: 2 })
    }
  }
  const tagged = (depth) => {
    const variants = ['cat', 'dog'].map((kind) =>
      object(depth, { kind: { type: 'string', ...pick({ enum: [kind] }, { const: kind }) } })
    )
    return {
      oneOf: pick(false, true) ? variants.map(share) : variants,
      discriminator: { propertyName: 'kind' },
      ...some({ type: 'object' }, 0.5),
      ...notes({ kind: 'cat' }, { kind: 'dog' })
    }
  }
  const container = (depth) =>
    pick(
      () => object(depth),
      () => share(object(depth)),
      () => tagged(depth),
      () => ({ anyOf: [tagged(depth), { type: 'boolean' }] }),
      () => ({ [pick('anyOf', 'oneOf')]: [object(depth), scalar()], ...notes('a', 'b') }),
      () => ({
        type: 'array',
        items: value(depth),
        ...some({ uniqueItems: true, maxItems: 3 }),
        ...notes([], [1])
      })
    )()
  const value = (depth) => (depth > 0 && random() < 0.4 ? container(depth - 1) : scalar())

  const route = () => {
    const headers = { 'x-total': { type: 'integer', description: 'All' } }
    const byType = {
      description: 'By type',
      content: {
        'text/csv': { schema: scalar(), example: 'a' },
        'application/json': { schema: object(0), examples: { one: { value: { a: 1 } } } }
      }
    }
    return {
      ...some({
        produces: ['application/json', 'text/plain'],
        consumes: ['application/json', 'text/plain'],
        deprecated: true,
        'x-team': 'a'
      }),
      querystring: {
        type: 'object',
        properties: { p: scalar(), q: scalar() },
        required: ['q'],
        ...some({ style: 'form', explode: false })
      },
      body: container(1),
      response: {
        200: container(1),
        ...some({
          201: { ...object(0), headers, 'x-response-description': 'Made' },
          202: byType,
          204: { type: 'null', description: 'None' },
          '4xx': scalar()
        })
      }
    }
  }
  return { routes: Array.from({ length: ROUTES }, route), shared }
}

async function documentOf(t, dialect, withPlugin) {
  const { routes, shared } = generate(Object.keys(DIALECTS).indexOf(dialect) + 1)
  const app = Fastify()
  t.teardown(() => app.close())
  // Nothing is sent, and compiling would take most of the time.
  app.setValidatorCompiler(() => () => true).setSerializerCompiler(() => JSON.stringify)
  await app.register(fastifySwagger, swaggerOptions(dialect))
  if (withPlugin) await app.register(fastifyViews, { views, resolve: () => 'admin' })
  for (const schema of shared) app.addSchema(schema)
  for (const [index, schema] of routes.entries()) {
    if (withPlugin) schema.querystring.properties.p['x-view'] = 'admin'
    if (dialect === '2.0') delete schema.response[202]
    app.post(`/${index}`, { schema, config: { view: true } }, () => ({}))
  }
  await app.ready()
  const document = withPlugin ? app.views.openapi('admin') : app.swagger()
  return resolved(JSON.parse(JSON.stringify(document.paths)), document)
}

function resolved(value, document) {
  if (Array.isArray(value)) return value.map((item) => resolved(item, document))
  if (typeof value !== 'object' || value === null) return value
  const { $ref, allOf, ...rest } = value
  const reference = $ref ?? allOf?.[0].$ref
  const target = reference
    ?.split('/')
    .slice(1)
    .reduce((inner, key) => inner[key], document)
  const entries = Object.entries({ ...target, ...rest })
  return Object.fromEntries(entries.map(([key, inner]) => [key, resolved(inner, document)]))
}

/** The paths at which `ours` does not say what `theirs` does. */
function lost(theirs, ours, path, dialect) {
  if (typeof theirs !== 'object' || theirs === null) {
    return theirs === ours ? [] : [`${path}: ${theirs}`]
  }
  if (typeof ours !== 'object' || (Array.isArray(theirs) && theirs.length !== ours.length)) {
    return [path]
  }
  return Object.entries<any>(theirs).flatMap(([key, value]) => {
    // Swagger makes up a title from an `$id`, and we name the component after it.
    if (dialect === '2.0' && key === 'const') return lost([value], ours.enum, path, dialect)
    if (key === '$id' || (key === 'title' && /^Shared/.test(value))) return []
    // Inside a union, swagger does not spell examples as the version wants.
    const isRespelt =
      dialect !== '2.0' && !(key in ours) && /(any|one)Of|additionalProperties|\/202\//.test(path)
    if (isRespelt && key === 'x-examples') return lost(value, ours.example, path, dialect)
    if (isRespelt && key === 'examples') return lost(value[0], ours.example, path, dialect)
    return lost(value, ours[key], `${path}/${key}`, dialect)
  })
}

for (const dialect of Object.keys(DIALECTS)) {
  await t.test(`${dialect} loses nothing that @fastify/swagger keeps`, async (t) => {
    const [theirs, ours] = [await documentOf(t, dialect, false), await documentOf(t, dialect, true)]
    t.equal(Object.keys(theirs).length, ROUTES)
    t.strictSame(lost(theirs, ours, '', dialect).slice(0, 20), [])
  })
}
