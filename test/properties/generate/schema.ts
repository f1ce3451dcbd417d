// Spells a generated model as TypeBox or as plain JSON Schema.
import { Type } from '@sinclair/typebox'
import { ANSWERS } from '../oracle/model.js'
import { scopedWhole, without } from './rules.js'
import { spellInZod } from './zod.js'

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]))

const propertiesOf = (objects) => Object.assign({}, ...objects.map((each) => each.properties))

const typeBox = {
  string: () => Type.String(),
  integer: () => Type.Integer(),
  number: () => Type.Number(),
  boolean: () => Type.Boolean(),
  any: () => Type.Any(),
  literal: ({ value = 'fixed' }) => Type.Literal(value),
  enum: () => Type.Union([Type.Literal('red'), Type.Literal('green')]),
  date: ({ isNative }) => (isNative ? Type.Date() : Type.String({ format: 'date-time' })),
  bigint: ({ isNative }) => (isNative ? Type.BigInt() : Type.Integer()),
  array: ({ item }, spell) => Type.Array(spell(item)),
  tuple: ({ items }, spell) => Type.Tuple(items.map(spell)),
  record: ({ item }, spell) => Type.Record(Type.String(), spell(item)),
  nullable: ({ inner }, spell) => Type.Union([spell(inner), Type.Null()]),
  union: ({ branches }, spell) => Type.Union(branches.map(spell)),
  intersection({ members, spelling }, spell) {
    if (spelling === 'spread') return Type.Object(propertiesOf(members.map(spell)))
    return (spelling === 'Composite' ? Type.Composite : Type.Intersect)(members.map(spell))
  }
}

const plain = {
  string: () => ({ type: 'string' }),
  integer: () => ({ type: 'integer' }),
  number: () => ({ type: 'number' }),
  boolean: () => ({ type: 'boolean' }),
  any: () => ({}),
  literal: ({ value = 'fixed' }) => ({ const: value }),
  enum: () => ({ type: 'string', enum: ['red', 'green'] }),
  date: () => ({ type: 'string', format: 'date-time' }),
  bigint: () => ({ type: 'integer' }),
  array: ({ item }, spell) => ({ type: 'array', items: spell(item) }),
  tuple: ({ items }, spell) => ({
    type: 'array',
    items: items.map(spell),
    minItems: items.length,
    additionalItems: false
  }),
  record: ({ item }, spell) => ({ type: 'object', additionalProperties: spell(item) }),
  union: ({ branches, isOneOf }, spell) => ({ [isOneOf ? 'oneOf' : 'anyOf']: branches.map(spell) }),
  intersection({ members, spelling }, spell) {
    const objects = members.map(spell)
    if (spelling === 'allOf') return { allOf: objects }
    const required = objects.flatMap((each) => each.required)
    return { type: 'object', properties: propertiesOf(objects), required }
  },
  nullable({ inner, spelling }, spell) {
    const schema = spell(inner)
    // A copy would no longer be the target of its mixin, and null is in no enum.
    if (spelling === 'anyOf' || !schema.type || schema.enum || inner.mixin) {
      return { anyOf: [schema, { type: 'null' }] }
    }
    return spelling === 'keyword'
      ? { ...schema, nullable: true }
      : { ...schema, type: [schema.type, 'null'] }
  }
}

/** The schema of `world.root`, with its references and mixins. Without `views`, it has no marks. */
export function spellModel(world, views?) {
  const { dialect, referenceStyle, definitions } = world
  const isTypeBox = dialect === 'typebox'
  const mixins = []
  const computed = []
  const inline = {}

  const answer = (id) => (parent) => parent[ANSWERS][id]
  const grantFunctions = {}

  /** Models that share a grant must share its function too. */
  function grantOf({ grant, isLoaded }) {
    const loadGrant = async (records) => {
      world.dice.note('a grant was loaded')
      return records.map(answer(grant))
    }
    return (grantFunctions[grant] ??= isLoaded ? { loadGrant } : { grant: answer(grant) })
  }

  function rulesOf(mark) {
    if (mark.grant) return { ...without(mark, ['grant', 'isLoaded']), ...grantOf(mark) }
    const rules = mapValues(mark, (rule, name) => {
      if (name === 'when') return answer(rule)
      if (name !== 'compute') return rule
      return (parent) => {
        computed.push(rule)
        return answer(rule)(parent)
      }
    })
    if (world.expands && (mark.name ?? mark.compute)) rules.expand = true
    if (!world.loads || !rules.compute) return rules
    const { compute, ...others } = rules
    return { ...others, load: async (parents) => parents.map(compute) }
  }

  if (dialect === 'zod') return { ...spellInZod(world, views, rulesOf), computed }

  function withMark(schema, mark) {
    const rules = rulesOf(mark)
    if (world.rawKeywords && !('x-view' in schema)) return { ...schema, 'x-view': rules }
    const isShort = Object.keys(rules).join() === 'read' && typeof rules.read === 'string'
    return views.field(schema, isShort ? rules.read : rules)
  }

  function withModel(schema, model) {
    if (!views || Object.keys(model).length === 0) return schema
    const rules = rulesOf(model)
    return world.rawKeywords ? { ...schema, 'x-view-model': rules } : views.model(schema, rules)
  }

  function property(field) {
    const keywords = ['default', 'readOnly', 'writeOnly'].filter((keyword) => keyword in field)
    const schema = spell(field.node)
    if (keywords.length === 0) return schema
    return { ...schema, ...Object.fromEntries(keywords.map((name) => [name, field[name]])) }
  }

  function object(node) {
    const { derivation, dropped, rest, pattern } = node
    const fields = dropped ? [dropped, ...node.fields] : node.fields
    const options = {
      ...(node.isClosed && { additionalProperties: false }),
      ...(rest && { additionalProperties: rest.isTrue ?? spell(rest) }),
      ...(pattern && { patternProperties: { [pattern.source]: spell(pattern.node) } })
    }
    const propertiesBy = (make) => Object.fromEntries(fields.map((each) => [each.key, make(each)]))
    const modified = (each) =>
      each.optional && derivation !== 'Partial' ? Type.Optional(property(each)) : property(each)
    const required = fields.filter((each) => !each.optional).map((each) => each.key)
    const source = isTypeBox
      ? Type.Object(propertiesBy(modified), options)
      : { type: 'object', properties: propertiesBy(property), required, ...options }

    const schema = withModel(source, node.model)
    if (derivation === 'Partial') return Type.Partial(schema)
    if (derivation === 'Omit') return Type.Omit(schema, [dropped.key])
    const keys = node.fields.map((each) => each.key)
    if (derivation === 'Pick') return Type.Pick(schema, keys)
    if (views && node.mixin) mixins.push(views.mixin(schema, node.mixin))
    return schema
  }

  function reference({ name, marks, isSelf }) {
    if (referenceStyle === '$defs') return { $ref: `#/$defs/${name}` }
    if (referenceStyle !== 'Recursive') return isTypeBox ? Type.Ref(name) : { $ref: `${name}#` }
    if (!inline[name]) {
      const { scope = {}, rest = definitions[name] } = scopedWhole(definitions[name]) ?? {}
      const body = (self) => {
        inline[name] = self
        return spell(rest)
      }
      inline[name] = withModel(Type.Recursive(body, { $id: name }), scope)
    }
    // A mark on a copy that has the `$id` looks like a mark on the definition.
    return marks.length > 0 && !isSelf ? Type.Unsafe({ allOf: [inline[name]] }) : inline[name]
  }

  function bare(node) {
    if (node.kind === 'object') return object(node)
    if (node.kind === 'reference') return reference(node)
    const whole = scopedWhole(node)
    if (whole) return withModel(bare(whole.rest), whole.scope)
    if (node.kind !== 'byView') return (isTypeBox ? typeBox : plain)[node.kind](node, spell)
    return views.byView(Object.fromEntries(node.entries.map((e) => [e.view, spell(e.node)])))
  }

  function spell(node) {
    return views ? node.marks.reduce(withMark, bare(node)) : bare(node)
  }

  const root = spell(world.root)
  const parts = { schema: root, references: [], mixins, computed }
  if (referenceStyle === 'Recursive' || Object.keys(definitions).length === 0) return parts
  const named = mapValues(definitions, spell)
  if (referenceStyle === '$defs') return { ...parts, schema: { ...root, $defs: named } }
  if (referenceStyle === 'Module') {
    return { ...parts, schema: Type.Module({ ...named, Root: root }).Import('Root') }
  }
  return { ...parts, references: Object.entries(named).map(([$id, each]) => ({ ...each, $id })) }
}
