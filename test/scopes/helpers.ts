import { Type } from '@sinclair/typebox'
import { Type as Type1 } from 'typebox'
import * as z from 'zod'
import { defineViews } from '../../lib/index.js'
import { makeApp } from '../helpers.js'

export const views = defineViews({
  public: [],
  guest: ['public'],
  member: ['public'],
  admin: ['member'],
  operator: ['admin'],
  owner: []
})

/** The caller's role in each company. It has none in company `c`. */
export const ROLES = { a: 'admin', b: 'member', g: 'guest' }
const roleIn = ({ company }) => ROLES[company]
const listed = { grants: ['guest', 'member', 'admin'], scoped: true, needs: ['company'] }
export const tenant = { ...listed, grant: roleIn }
export const loadedTenant = { ...listed, loadGrant: async (records) => records.map(roleIn) }

const withTypeBox = (T, recursive) => ({
  text: (fallback?) => T.String(fallback === undefined ? {} : { default: fallback }),
  integer: () => T.Integer(),
  any: () => T.Any(),
  literal: (value) => T.Literal(value),
  object: (fields) => T.Object(fields),
  fieldsOf: (model) => model.properties,
  optional: (schema) => T.Optional(schema),
  nullable: (schema) => T.Union([schema, T.Null()]),
  list: (item, minItems = 0) => T.Array(item, { minItems }),
  tuple: (items) => T.Tuple(items),
  record: (item) => T.Record(T.String(), item),
  union: (options) => T.Union(options),
  both: (first, second) => T.Intersect([first, second]),
  recursive
})

const OPTIONAL = Symbol('optional')

/** The same few schemas, in each library. */
export const libraries = {
  'TypeBox 0.34': withTypeBox(Type, (make) => Type.Recursive(make)),
  'TypeBox 1': withTypeBox(Type1, (make) =>
    Type1.Cyclic({ Self: make(Type1.Ref('Self')) }, 'Self')
  ),
  'JSON Schema': {
    text: (fallback?) => ({ type: 'string', ...(fallback !== undefined && { default: fallback }) }),
    integer: () => ({ type: 'integer' }),
    any: () => ({}),
    literal: (value) => ({ type: 'string', const: value }),
    object: (properties) => {
      const required = Object.keys(properties).filter((key) => !properties[key][OPTIONAL])
      return { type: 'object', properties, required }
    },
    fieldsOf: (model) => model.properties,
    optional: (schema) => ({ ...schema, [OPTIONAL]: true }),
    nullable: (schema) => ({ anyOf: [schema, { type: 'null' }] }),
    list: (items, minItems = 0) => ({ type: 'array', items, minItems }),
    tuple: (items) => ({ type: 'array', items, minItems: items.length, additionalItems: false }),
    record: (item) => ({ type: 'object', additionalProperties: item }),
    union: (anyOf) => ({ anyOf }),
    both: (first, second) => ({ allOf: [first, second] }),
    recursive: (make) => ({ $ref: '#/$defs/Self', $defs: { Self: make({ $ref: '#/$defs/Self' }) } })
  },
  Zod: {
    text: (fallback?) => (fallback === undefined ? z.string() : z.string().default(fallback)),
    integer: () => z.int(),
    any: () => z.any(),
    literal: (value) => z.literal(value),
    object: (fields) => z.object(fields),
    fieldsOf: (model) => model.shape,
    optional: (schema) => schema.optional(),
    nullable: (schema) => schema.nullable(),
    list: (item, least = 0) => z.array(item).min(least),
    tuple: (items) => z.tuple(items),
    record: (item) => z.record(z.string(), item),
    union: (options) => z.union(options),
    both: (first, second) => z.intersection(first, second),
    recursive(make) {
      const model = make(z.lazy(() => model))
      return model
    }
  }
}

/** Runs a test for each library, with a `grant` and with a `loadGrant`. */
export async function inEachLibrary(t, name, test) {
  for (const [libraryName, library] of Object.entries(libraries)) {
    for (const [rule, rules] of Object.entries({ grant: tenant, loadGrant: loadedTenant })) {
      const scoped = (schema) => views.model(schema, rules)
      const { text, integer, object, list, optional } = library
      const Line = object({ text: text(), cost: views.field(integer(), 'admin') })
      const Invoice = scoped(
        object({
          company: text(),
          total: views.field(integer(), 'member'),
          iban: views.field(text(), 'admin'),
          lines: optional(list(Line))
        })
      )
      await t.test(`${name}, in ${libraryName} with a ${rule}`, (t) =>
        test(t, { ...library, scoped, Invoice })
      )
    }
  }
}

export const invoice = (company) => ({
  company,
  total: 5,
  iban: 'DE1',
  lines: [{ text: 'x', cost: 2 }]
})
export const forMember = (company) => ({ company, total: 5, lines: [{ text: 'x' }] })
export const forPublic = (company) => ({ company, lines: [{ text: 'x' }] })

export const sent = (schema, view, value) => views.writer(schema, view).projectAsync(value)

export async function tenantApp(t, options = {}) {
  return (await makeApp(t, { views, strict: false, ...options })).app
}
