// Models, records and requests for routes with `merge`. A model is plain data, which the oracle reads as is.
import { defineViews } from '../../../lib/index.js'
import { libraries } from '../../scopes/helpers.js'
import { isOpen, LEVELS, levelInside, maskOf, variantOf, wireNameOf } from '../oracle/update.js'
import { diceOf } from './dice.js'

const views = defineViews({ public: [], member: ['public'], admin: ['member'] })
const KEYS = ['title', 'notes', 'homeTown', 'score', 'tags', 'a/b~']
const STRING = { kind: 'string' }

export const FORMS = ['put', 'partial', 'merge patch', 'json patch']
export const UPDATE_FEATURES = [
  ...Object.keys(libraries),
  ...FORMS,
  ...['object', 'nullable', 'list', 'record', 'union', 'any']
]
export const RULE_FEATURES = ['keyed list', 'scope', 'mask', 'when', 'wire name', 'marked variant']

function modelOf(dice, hasRules) {
  const audience = () => dice.pick(['member', 'admin', false, true])
  const accessRules = () => ({
    ...(dice.chance(0.35) && { read: audience() }),
    ...(dice.chance(0.3) && { write: audience() })
  })

  function field(key, depth, isRuled) {
    const node = any(depth - 1, isRuled)
    const made = { key, node, isOptional: dice.chance(0.5), rules: {} }
    if (!isRuled) return made
    made.rules = accessRules()
    if (dice.sometimes(0.15, 'wire name')) made.rules.name = `${key}_wire`
    made.isMasked = node === STRING && dice.sometimes(0.15, 'mask')
    made.hasCondition = dice.sometimes(0.1, 'when')
    return made
  }

  function object(depth, isRuled, first = []) {
    const keys = [...KEYS]
    const fields = dice.times(1, 3, () => field(dice.take(keys), depth, isRuled))
    const isScoped = isRuled && !first.some(({ isTag }) => isTag) && dice.sometimes(0.2, 'scope')
    return { kind: 'object', fields: [...first, ...fields], isScoped }
  }

  function union(depth, isRuled, first = []) {
    const variants = dice.times(2, 3, (index) => {
      const node = { kind: 'literal', value: `kind ${index}` }
      const rules = isRuled && dice.chance(0.2) ? { write: false } : {}
      const variant = object(depth, isRuled, [...first, { key: 'kind', node, rules, isTag: true }])
      const isMarked = isRuled && index > 0 && dice.sometimes(0.4, 'marked variant')
      return { ...variant, rules: isMarked ? accessRules() : {} }
    })
    return { kind: 'union', variants }
  }

  function any(depth, isRuled) {
    const containers = { object: 4, nullable: 2, list: 2, record: 1, union: 2 }
    const kind = dice.weighted({
      ...{ string: 6, integer: 1, any: 1 },
      ...(depth > 0 && { ...containers, 'keyed list': isRuled ? 4 : 0 })
    })
    switch (dice.note(kind)) {
      case 'object':
        return object(depth, isRuled)
      case 'union':
        return union(depth, isRuled)
      case 'nullable':
        return { kind, inner: dice.chance(0.5) ? object(depth, isRuled) : STRING }
      case 'list':
        return { kind, item: any(depth - 1, false) }
      case 'record':
        return { kind, item: dice.chance(0.5) ? object(depth, isRuled) : STRING }
      case 'keyed list': {
        const rules = dice.chance(0.5) ? { write: false } : {}
        const id = { key: 'id', node: STRING, rules, isKey: true }
        return { kind: 'list', isKeyed: true, item: dice.pick([object, union])(depth, true, [id]) }
      }
      default:
        return kind === 'string' ? STRING : { kind }
    }
  }

  return dice.chance(0.1) ? union(3, hasRules) : object(3, hasRules)
}

function spell(node, library) {
  const inner = (other) => spell(other, library)
  const marked = (schema, rules) =>
    Object.keys(rules).length > 0 ? views.field(schema, rules) : schema
  const property = ({ key, node, rules, isOptional, isMasked, hasCondition }) => {
    const schema = marked(inner(node), {
      ...rules,
      ...(isMasked && { compute: (parent) => parent[key] && maskOf(key) }),
      ...(hasCondition && { when: (parent) => parent.isShown })
    })
    return [key, isOptional ? library.optional(schema) : schema]
  }
  const spellings = {
    string: () => library.text(),
    integer: () => library.integer(),
    any: () => library.any(),
    literal: () => library.literal(node.value),
    nullable: () => library.nullable(inner(node.inner)),
    list: () => library.list(inner(node.item)),
    record: () => library.record(inner(node.item)),
    union: () => library.union(node.variants.map((it) => marked(inner(it), it.rules))),
    object() {
      const schema = library.object(Object.fromEntries(node.fields.map(property)))
      const scope = { scoped: true, grants: ['member', 'admin'], grant: ({ role }) => role }
      const rules = { ...(node.isScoped && scope), ...(node.fields[0].isKey && { key: 'id' }) }
      return Object.keys(rules).length > 0 ? views.model(schema, rules) : schema
    }
  }
  return spellings[node.kind]()
}

/** Makes values in which every string and number is different. A stored one also has undeclared keys. */
function valuesFrom(dice, hasRules) {
  let count = 0
  function make(node, isStored) {
    const inner = (other) => make(other, isStored)
    const text = () => `v${++count}`
    switch (node.kind) {
      case 'string':
        return text()
      case 'integer':
        return ++count
      case 'literal':
        return node.value
      case 'any':
        return dice.pick([text, () => ({ a: text(), b: { c: text() } }), () => [{ a: text() }]])()
      case 'nullable':
        return dice.chance(0.25) ? null : inner(node.inner)
      case 'list':
        return dice.times(0, 3, () => inner(node.item))
      case 'record':
        return Object.fromEntries(dice.times(0, 2, () => [dice.pick(KEYS), inner(node.item)]))
      case 'union':
        return inner(dice.pick(node.variants))
    }
    const fields = node.fields.filter((it) =>
      it.isKey ? isStored : !(it.isOptional && dice.chance(0.25))
    )
    const entries = fields.map((it) => [isStored ? it.key : wireNameOf(it), inner(it.node)])
    if (!isStored || !hasRules) return Object.fromEntries(entries)
    const extras = { role: dice.pick(LEVELS.slice(1).concat(null)), isShown: dice.chance(0.5) }
    return { ...Object.fromEntries(entries), ...extras, undeclared: text() }
  }
  return make
}

/** A record that differs from another only in what a caller is not sent. */
function twinOf(node, value, level, dice, make) {
  const twin = (inner, item, at = level) => twinOf(inner, item, at, dice, make)
  const isHidden = (inner, item) =>
    inner.kind === 'union' && !isOpen(variantOf(inner, item).rules.read, level)
  const hiddenValues = (inner) =>
    dice.times(0, 2, () => make(inner, true)).filter((item) => isHidden(inner, item))
  if (value === null || value === undefined) return value
  switch (node.kind) {
    case 'nullable':
      return twin(node.inner, value)
    case 'union':
      return isHidden(node, value) ? hiddenValues(node)[0] : twin(variantOf(node, value), value)
    case 'record':
      return Object.fromEntries(
        Object.entries(value).map(([key, it]) => [key, twin(node.item, it)])
      )
    case 'list': {
      const shown = value.filter((item) => !isHidden(node.item, item))
      const hidden = node.isKeyed ? hiddenValues(node.item) : []
      return [...hidden, ...shown.map((item) => twin(node.item, item))]
    }
    case 'object': {
      const inside = levelInside(node, value, level)
      const entries = node.fields.map(({ key, node: inner, rules, isMasked, hasCondition }) => {
        const isSent = isOpen(rules.read, inside) && (!hasCondition || value.isShown)
        if (!isSent) return [key, dice.chance(0.3) ? undefined : make(inner, true)]
        return [key, isMasked ? value[key] && make(inner, true) : twin(inner, value[key], inside)]
      })
      return { ...value, ...Object.fromEntries(entries), undeclared: make(STRING) }
    }
    default:
      return value
  }
}

/** Makes requests from what a caller was sent. Many are forbidden in part, and some are invalid. */
function requestsFrom(root, dice, make) {
  const junk = () => dice.pick([null, null, '', 7, {}, [], { unknown: 1 }])

  function edited(node, value, form) {
    const inner = (other, item) => edited(other, item, form)
    if (value === undefined || value === null || dice.chance(0.12)) return make(node, false)
    if (dice.chance(0.04)) return junk()
    if (node.kind === 'nullable') return dice.chance(0.2) ? null : inner(node.inner, value)
    if (node.kind === 'union') return inner(variantOf(node, value) ?? node.variants[0], value)
    if (node.kind === 'list') {
      const items = value.filter(() => !dice.chance(0.2)).map((item) => inner(node.item, item))
      if (dice.chance(0.3)) {
        items.push(dice.chance(0.1) ? (value[0] ?? junk()) : make(node.item, false))
      }
      return dice.chance(0.2) ? items.reverse() : items
    }
    if (node.kind !== 'object' && node.kind !== 'record') {
      return dice.chance(0.3) ? make(node, false) : value
    }
    const members = node.fields?.map((it) => [wireNameOf(it), it.node, it.isKey || it.isTag])
    const entries = (members ?? KEYS.slice(0, 3).map((key) => [key, node.item])).flatMap(
      ([name, own, stays]) => {
        if (stays && !dice.chance(0.05)) return [[name, value[name]]]
        if (dice.chance(value[name] === undefined ? 0.6 : form === 'put' ? 0.1 : 0.4)) return []
        return [
          [name, form === 'merge patch' && dice.chance(0.15) ? null : inner(own, value[name])]
        ]
      }
    )
    return Object.fromEntries(entries)
  }

  /** A pointer to a place that the model has, whether or not the caller sees a value there. */
  function place(node, value, path = '') {
    if (node.kind === 'nullable') return place(node.inner, value, path)
    if (path !== '' && dice.chance(0.3)) return { node, value, path }
    const object = node.kind === 'union' ? (variantOf(node, value ?? {}) ?? node.variants[0]) : node
    const field = object.fields && dice.pick(object.fields)
    const steps = { list: ['0', '1', '-'], record: KEYS, any: ['a', 'b', '0'] }[node.kind]
    if (!field && !steps) return { node, value, path }
    const step = field ? wireNameOf(field) : dice.pick([...steps, ...Object.keys(value ?? {})])
    const pointer = `${path}/${step.replaceAll('~', '~0').replaceAll('/', '~1')}`
    const inner = field?.node ?? node.item ?? STRING
    return place(inner, value?.[step], pointer)
  }

  function operation(seen) {
    const { node, value, path } = place(root, seen)
    const op = dice.weighted({ add: 4, replace: 3, remove: 3, test: 1, copy: 1, move: 1 })
    const given = op === 'test' && dice.chance(0.7) ? value : edited(node, value, 'put')
    return { op, path, from: place(root, seen).path, value: given ?? null }
  }

  return (form, seen) =>
    form === 'json patch' ? dice.times(1, 2, () => operation(seen)) : edited(root, seen, form)
}

export function updateScenarioOf([modelTape, valueTape], reached, { hasRules }) {
  const modelDice = diceOf(modelTape, reached)
  const library = libraries[modelDice.note(modelDice.pick(Object.keys(libraries)))]
  const root = modelOf(modelDice, hasRules)
  const dice = diceOf(valueTape, reached)
  const make = valuesFrom(dice, hasRules)
  const stored = make(root, true)
  const level = dice.below(LEVELS.length)
  return {
    ...{ views, dice, root, stored, level, source: root, callers: [LEVELS[level]] },
    schema: spell(root, library),
    references: [],
    mixins: [],
    twin: () => twinOf(root, stored, level, dice, make),
    requestFor: requestsFrom(root, dice, make)
  }
}
