// Spells a generated model in Zod.
import * as z from 'zod'
import { scopedWhole } from './rules.js'

const kinds = {
  string: () => z.string(),
  integer: () => z.int(),
  number: () => z.number(),
  boolean: () => z.boolean(),
  any: () => z.any(),
  literal: ({ value = 'fixed' }) => z.literal(value),
  enum: () => z.enum(['red', 'green']),
  date: () => z.date(),
  bigint: () => z.bigint(),
  array: ({ item }, spell) => spell(item).array(),
  tuple: ({ items }, spell) => z.tuple(items.map(spell)),
  record: ({ item }, spell) => z.record(z.string(), spell(item)),
  nullable: ({ inner }, spell) => spell(inner).nullable(),
  union: ({ branches, isOneOf }, spell) =>
    isOneOf ? z.discriminatedUnion('kind', branches.map(spell)) : z.union(branches.map(spell)),
  intersection({ members, spelling }, spell) {
    const objects = members.map(spell)
    if (spelling === 'allOf') return objects.reduce((left, right) => left.and(right))
    return z.object(Object.assign({}, ...objects.map(({ shape }) => shape)))
  }
}

export function spellInZod(world, views, rulesOf) {
  const mixins = []
  const named = {}
  const selves = {}

  function withMark(schema, mark) {
    const rules = rulesOf(mark)
    return world.rawKeywords ? schema.meta({ 'x-view': rules }) : views.field(schema, rules)
  }

  function property(field) {
    let schema = spell(field.node)
    if ('default' in field) schema = schema.default(field.default)
    if (field.readOnly) schema = schema.meta({ readOnly: true })
    if (field.writeOnly) schema = schema.meta({ writeOnly: true })
    return field.optional ? schema.optional() : schema
  }

  function object({ fields, model, isClosed, rest, mixin }) {
    let schema = z.object(Object.fromEntries(fields.map((field) => [field.key, property(field)])))
    if (Object.keys(model).length > 0) schema = views.model(schema, rulesOf(model))
    if (isClosed) schema = schema.strict()
    if (rest) schema = rest.isTrue ? schema.loose() : schema.catchall(spell(rest))
    if (mixin) mixins.push(views.mixin(schema, mixin))
    return schema
  }

  function bare(node) {
    if (node.kind === 'object') return object(node)
    if (node.kind === 'reference') return z.lazy(() => (node.isSelf ? selves : named)[node.name])
    const whole = scopedWhole(node)
    if (whole) return views.model(bare(whole.rest), rulesOf(whole.scope))
    if (node.kind !== 'byView') return kinds[node.kind](node, spell)
    return views.byView(Object.fromEntries(node.entries.map((e) => [e.view, spell(e.node)])))
  }

  function spell(node) {
    return node.marks.reduce(withMark, bare(node))
  }

  for (const [name, definition] of Object.entries(world.definitions)) {
    const { scope, rest = definition } = scopedWhole(definition) ?? {}
    selves[name] = spell(rest)
    named[name] = scope ? views.model(selves[name], rulesOf(scope)) : selves[name]
  }
  return { schema: spell(world.root), references: [], mixins }
}
