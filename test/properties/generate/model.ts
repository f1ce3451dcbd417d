// Models as plain data. `schema.ts` spells them for the library, and the oracle reads them as is.
// Every node has a `kind` and its `marks`, innermost first.
import { isMarked } from '../oracle/access.js'
import { marksOf, nodesOf } from '../oracle/model.js'
import { viewsSeenBy } from '../oracle/views.js'
import { someViews } from './hierarchy.js'
import {
  accessMark,
  accessMarks,
  accessRule,
  canShut,
  modelRules,
  nestedView,
  scopeRules,
  wireName
} from './rules.js'

const KEYS = 'id title firstName homeAddress zipCode notes score createdBy lastSeenAt tags'.split(
  ' '
)
const AWKWARD_KEYS = ['a.b', 'a,b(c)', '*', '-x', '#', ' a ', `"it's"`, 'a\\b', 'a\nb', 'é/~', '0']
const KEYWORD_KEYS = ['type', 'properties', 'required', 'x-view', 'default', 'length']
const INHERITED_KEYS = ['constructor', 'toString', 'hasOwnProperty']

const ROOTS = { object: 8, array: 1, intersection: 1, tagged: 1, overlapping: 1 }
const LOWERCASE_KEY = '^[a-z]'

const node = (kind, parts = {}) => ({ kind, marks: [], ...parts })
const marked = (inner, marks) => ({ ...inner, marks: [...inner.marks, ...marks] })
const isOptional = (world) => world.dice.chance(0.35) || Boolean(world.takesAnyQuery)
const isTypeBox = (world) => world.dialect === 'typebox'

export function rootModel(world) {
  const { dice } = world
  if (world.isFlat) return SHAPES[dice.weighted(world.roots ?? { object: 1 })](world, 0)
  const shape = dice.weighted(world.roots ?? ROOTS)
  const root = SHAPES[shape](world, 3)
  dice.note(`root: ${shape}`)
  return world.rows ? node('array', { item: root }) : root
}

/** A scope changes nothing unless a mark asks for a view that it lists, which chance seldom gives. */
export function aimScopes(world) {
  const { dice } = world
  const lists = {}
  for (const { model, fields, marks } of nodesOf(world).filter((each) => each.model?.scoped)) {
    const rules = [...fields.flatMap((each) => each.node.marks), ...marks, model]
    const asked = rules
      .flatMap(({ read, write, except }) =>
        [read, except, world.direction === 'write' && write].flat()
      )
      .filter((rule) => typeof rule === 'string')
    const more = asked.length > 0 && dice.chance(0.8) ? [dice.pick(asked)] : []
    // Branches that share a grant keep one list.
    lists[model.grant] ??= new Set([...more, ...model.grants])
    model.grants = [...lists[model.grant]]
  }
}

function anyModel(world, depth) {
  if (world.forgetsMarks && world.dice.chance(0.2)) return forgotten()
  if (depth <= 0 || !world.dice.chance(0.5)) return scalar(world)
  const weights = { object: 4, array: 3, nullable: 3, reference: 3, tagged: 2, overlapping: 2 }
  const shape = world.dice.weighted({ ...weights, intersection: 2, record: 2, tuple: 1, mixed: 1 })
  return SHAPES[shape](world, depth)
}

function forgotten() {
  return node('object', { fields: [{ key: 'forgotten', node: node('string') }], model: {} })
}

function scalar(world) {
  if (world.takesAnyQuery) return node('string', { isNative: false })
  const stored = world.direction === 'read' ? 1 : 0
  const weights = { string: 8, integer: 2, number: 1, boolean: 1, literal: 1, enum: 1, any: 1 }
  return node(world.dice.weighted({ ...weights, date: stored, bigint: stored }), {
    isNative: isTypeBox(world) && !world.avoidsNativeTypes && world.dice.chance(0.5)
  })
}

function held(world, depth, feature) {
  const inner = anyModel(world, depth - 1)
  return marked(inner, accessMarks(world, 0.15, feature))
}

function keyPool(world, isTame = false) {
  const { dice } = world
  if (isTame || typeof world.naming === 'string' || !dice.sometimes(0.2, 'awkward keys')) {
    return [...KEYS]
  }
  // TypeBox and addSchema lose a property named __proto__. Plain Fastify sends inherited ones.
  const isCopied = isTypeBox(world) || (world.usesAddSchema && world.referenceStyle === 'Ref')
  const inherited = [...INHERITED_KEYS, ...(isCopied || world.avoidsProto ? [] : ['__proto__'])]
  // Zod takes an inherited property for a field's value.
  const avoidsInherited =
    world.nothingHidden ||
    (world.dialect === 'zod' && (world.direction === 'write' || world.isFlat))
  return [...AWKWARD_KEYS, ...KEYWORD_KEYS, ...(avoidsInherited ? [] : inherited)]
}

/** A field whose presence and key are those of the stored value. */
function storedField(world, key, inner) {
  const { dice } = world
  const flag = dice.weighted({ none: 22, readOnly: 1, writeOnly: canShut(world) ? 1 : 0 })
  return {
    key,
    node: marked(inner, accessMarks(world, 0.45, 'field mark')),
    optional: isOptional(world),
    ...(flag !== 'none' && { [dice.note(flag)]: true })
  }
}

function field(world, key, depth) {
  const { dice } = world
  if (!world.nothingHidden && dice.sometimes(0.06, 'byView')) {
    return { key, node: byView(world, depth), optional: isOptional(world) }
  }
  const made = storedField(world, key, anyModel(world, depth - 1))
  if (made.node.kind === 'string' && dice.sometimes(0.2, 'default')) {
    made.default = world.markers.text()
  }
  if (world.nothingHidden) return made

  const shaping = {
    ...('isNative' in made.node || !dice.chance(0.35) ? {} : { as: nestedView(world) }),
    ...(dice.chance(0.15) && { name: wireName(world) }),
    ...(dice.sometimes(0.1, 'compute') && { compute: world.nextId() }),
    ...(dice.sometimes(0.1, 'when') && { when: world.nextId() })
  }
  if (Object.keys(shaping).length === 0) return made
  const { marks } = made.node
  if (marks.length > 0 && shaping.name && dice.sometimes(0.5, 'stacked names')) {
    marks[0] = { ...marks[0], name: wireName(world) }
    marks.push(shaping)
  } else {
    marks.push({ ...marks.pop(), ...shaping })
  }
  return made
}

function byView(world, depth) {
  const { dice, definition } = world
  const stored =
    dice.chance(0.5) && !world.takesAnyQuery ? plainObject(world, depth - 1) : node('string')
  // Those that see the most come first, so that every entry can win.
  const reach = (view) => viewsSeenBy(definition, view).length
  const order = someViews(dice, world.names, 3).sort((a, b) => reach(b) - reach(a))
  const entries = order.map((view) => {
    if (dice.sometimes(0.4, 'byView: compute')) {
      return { view, node: marked(node('string'), [{ compute: world.nextId() }]) }
    }
    const isWritable = dice.sometimes(0.5, 'byView: write')
    return { view, node: marked(stored, isWritable ? [{ write: accessRule(world) }] : []) }
  })
  return node('byView', { stored, entries })
}

/** Adds the marks without which the strict modes refuse an object. */
function completed(world, object) {
  if (world.unmarked === 'include' || 'read' in object.model) return object
  const bare = object.fields.filter((each) => !isMarked(marksOf(world, each.node)))
  const isOpen = object.rest || object.pattern
  if (world.unmarked === 'error' && (isOpen || bare.some((each) => each.node.kind === 'byView'))) {
    object.model.read = accessRule(world)
  } else if (world.unmarked === 'error' || bare.length === object.fields.length) {
    const plain = bare.filter((each) => each.node.kind !== 'byView')
    for (const each of world.unmarked === 'error' ? plain : plain.slice(0, 1)) {
      each.node = marked(each.node, [{ read: accessRule(world) }])
    }
  }
  return object
}

function objectOf(world, fields, parts = {}) {
  return completed(world, node('object', { fields, model: modelRules(world, false), ...parts }))
}

function fieldsFrom(world, keys, depth, most = 4) {
  return world.dice.times(1, most, () => field(world, world.dice.take(keys), depth))
}

function plainObject(world, depth) {
  return objectOf(world, fieldsFrom(world, keyPool(world), depth, 3))
}

function object(world, depth, firstFields = []) {
  const { dice } = world
  const derivation =
    isTypeBox(world) && firstFields.length === 0 && dice.chance(0.2)
      ? dice.note(dice.pick(['Partial', 'Pick', 'Omit']))
      : undefined
  const keys = keyPool(world, derivation !== undefined)
  const fields = [...firstFields, ...fieldsFrom(world, keys, depth)]
  const model = modelRules(world, !world.nothingHidden)
  if (derivation === 'Partial') {
    const optional = fields.map((each) => ({ ...each, optional: true }))
    return objectOf(world, optional, { model, derivation })
  }
  if (derivation) {
    const dropped = storedField(world, dice.take(keys), node('string'))
    return objectOf(world, fields, { model, derivation, dropped })
  }
  const made = objectOf(world, fields, { model, ...openings(world, depth) })
  if (!world.nothingHidden && dice.sometimes(0.12, 'mixin')) made.mixin = mixin(world, made)
  // In a body, a mixin's `read` also binds a pattern that matches its key, and so hides more.
  if (world.direction === 'write' && made.pattern?.source === LOWERCASE_KEY) delete made.mixin
  return made
}

function openings(world, depth) {
  const { dice } = world
  const catchAll = () => held(world, Math.min(depth, 2), 'mark on a catch-all')
  const closed = world.takesAnyQuery ? 0 : 2
  const kind = dice.weighted({ silent: 10, closed, open: 2, 'typed catch-all': 1, pattern: 1 })
  dice.note(kind)
  if (kind === 'closed') return { isClosed: true }
  if (kind === 'open') return { rest: node('any', { isTrue: true }) }
  if (kind === 'typed catch-all') return { rest: catchAll() }
  // Zod has no object with a pattern for its other keys.
  if (kind === 'silent' || world.dialect === 'zod') return {}
  // The second pattern also matches declared keys, which must not come back through it.
  return dice.chance(0.5)
    ? { pattern: { source: '^x-[0-9]', node: catchAll() } }
    : { pattern: { source: LOWERCASE_KEY, node: node('any') } }
}

function mixin(world, target) {
  const { dice } = world
  const candidates = target.fields.filter((each) => each.node.kind !== 'byView' && !each.isTag)
  const rules = candidates
    .filter((_, index) => index === 0 || dice.chance(0.3))
    .map(({ key }) => [key, dice.chance(0.25) ? { name: wireName(world) } : accessMark(world)])
  return Object.fromEntries(rules)
}

function intersection(world, depth) {
  const { dice } = world
  const keys = keyPool(world, true)
  // Only the helpers note a model's rules on its fields, and a spread keeps one of two equal keys.
  const spread = world.rawKeywords ? 0 : isTypeBox(world) ? 1 : 4
  const spelling = dice.note(
    dice.weighted({ allOf: 2, Composite: isTypeBox(world) ? 2 : 0, spread })
  )
  const isShared = spelling !== 'spread' && dice.sometimes(0.5, 'key in several members')
  const shared = isShared ? [dice.take(keys)] : []
  const members = dice.times(2, 3, () => {
    const common = shared.map((key) => storedField(world, key, node('string')))
    const member = objectOf(world, [...fieldsFrom(world, keys, depth - 1, 2), ...common])
    Object.assign(member.model, scopeRules(world, 'scope on a member', 0.25))
    return marked(member, accessMarks(world, 0.25, 'mark on a member'))
  })
  const scoped = members.filter(({ model }) => model.scoped)
  if (scoped.length > 0) dice.note(`scope in ${spelling}`)
  if (scoped.length > 1 && spelling === 'allOf') dice.note('several scopes of one object')
  return node('intersection', { members, spelling })
}

/** Sometimes gives all the branches one scope. With `isScopedWhole`, it is spelled on the union. */
function unionOf(world, style, branches, parts = {}) {
  const hasGrant = branches.some(({ model }) => model.grant)
  const scope = hasGrant ? {} : scopeRules(world, 'one scope for all branches')
  for (const { model } of branches) Object.assign(model, structuredClone(scope))
  const isScopedWhole = Boolean(scope.scoped) && world.dice.sometimes(0.4, 'scope on a union')
  return node('union', { style, branches, isScopedWhole, ...parts })
}

const variant = (world, branch) =>
  marked(branch, accessMarks(world, branch.model?.scoped ? 0.5 : 0.2, 'mark on a variant'))

function tagged(world, depth) {
  const { dice } = world
  const tagMarks = accessMarks(world, 0.4, 'mark on a tag')
  const branches = dice.times(2, 3, (index) => {
    const tag = node('literal', { value: `kind-${index}`, marks: [...tagMarks] })
    return variant(world, object(world, depth - 1, [{ key: 'kind', node: tag, isTag: true }]))
  })
  const isOneOf = !isTypeBox(world) && dice.sometimes(0.5, 'oneOf')
  return unionOf(world, 'tagged', branches, { isOneOf })
}

/** Objects that differ only in required keys and in marks, so that one value can fit several. */
function overlapping(world, depth) {
  const { dice } = world
  const keys = keyPool(world, true)
  const shared = dice.times(1, 2, () => [dice.take(keys), sharedShape(world, depth - 1)])
  // The contract does not say whose naming holds inside an extra key that another branch declares.
  const canBeOpen = world.direction === 'write' || !world.naming
  const branches = dice.times(2, 3, () => {
    const own = storedField(world, dice.take(keys), sharedShape(world, depth - 1)())
    const common = shared.map(([key, remark]) => ({
      ...storedField(world, key, marked(remark(), condition(world))),
      optional: true
    }))
    const rest =
      canBeOpen && dice.sometimes(0.15, 'open branch') ? node('any', { isTrue: true }) : undefined
    const branch = objectOf(world, [{ ...own, isTelling: true }, ...common], { rest })
    Object.assign(branch.model, scopeRules(world, 'scope on an overlapping branch', 0.15))
    return variant(world, branch)
  })
  return unionOf(world, 'overlapping', branches)
}

function condition({ dice, nothingHidden, nextId }) {
  return !nothingHidden && dice.sometimes(0.1, 'when in an overlap') ? [{ when: nextId() }] : []
}

/** A function that gives the same shape with new marks on each call. */
function sharedShape(world, depth) {
  const { dice } = world
  if (depth <= 0 || !dice.chance(0.4)) return () => node('string')
  const inner = sharedShape(world, depth - 1)
  if (dice.chance(0.3)) return () => node('array', { item: inner() })
  const fieldOf = (key, shape) => ({ ...storedField(world, key, shape), optional: true })
  return () => objectOf(world, [fieldOf('id', node('string')), fieldOf('zipCode', inner())])
}

/** A union whose branches differ in type. With one branch, it is like a nullable. */
function mixed(world, depth) {
  const makers = [
    () => node('string'),
    () => node('integer'),
    () => SHAPES.array(world, depth - 1),
    () => plainObject(world, depth - 1),
    () => tagged(world, depth - 1)
  ]
  makers.splice(3 + world.dice.below(2), 1)
  const branches = world.dice.times(1, 3, () => variant(world, world.dice.take(makers)()))
  return node('union', { style: branches.length > 1 ? 'mixed' : 'single', branches })
}

function nullable(world, depth) {
  const inner = held(world, depth, 'mark in a nullable')
  if (inner.kind === 'nullable' || inner.kind === 'any') return inner
  const spelling = isTypeBox(world) ? 'anyOf' : world.dice.pick(['anyOf', 'type list', 'keyword'])
  return node('nullable', { inner, spelling })
}

function reference(world, depth) {
  const { dice, definitions } = world
  const finished = Object.keys(definitions)
  if (finished.length > 0 && dice.sometimes(0.5, 'one model in two places')) {
    return node('reference', { name: dice.pick(finished) })
  }
  const name = `Model${world.nextId()}`
  const links = dice.sometimes(0.6, 'recursion') ? [linkTo(world, name)] : []
  const target = object(world, depth - 1, links)
  if (links.length > 0 && target.model.scoped) {
    dice.note('recursive scope')
    // A mixin finds its target by identity, which a copy for the scope would not have.
    const canWrap = ['Recursive', 'lazy'].includes(world.referenceStyle) && !target.mixin
    target.isScopedWhole = canWrap && dice.sometimes(0.6, 'scope on a whole recursive model')
  }
  // In Zod, a self-reference is the marked schema itself, where JSON Schema's means the model.
  const chance = world.dialect === 'zod' && links.length > 0 ? 0 : 0.1
  definitions[name] = marked(target, accessMarks(world, chance, 'mark on a definition'))
  return node('reference', { name })
}

function linkTo(world, name) {
  const self = node('reference', { name, isSelf: true })
  const inner = world.dice.chance(0.5) ? node('array', { item: self }) : self
  const link = { ...storedField(world, 'next', inner), optional: true, isLink: true }
  if (!world.nothingHidden && world.dice.chance(0.3)) {
    link.node.marks.push({ as: nestedView(world) })
  }
  return link
}

/** A model that is likely to have a grant, for the shapes in which a body holds its records. */
const entity = (world, depth) =>
  SHAPES[world.dice.weighted({ object: 6, intersection: 1, tagged: 1, nullable: 1 })](world, depth)

function wrapped(world, depth, model = {}) {
  const keys = keyPool(world)
  const holding = () => storedField(world, world.dice.take(keys), entity(world, depth - 1))
  return objectOf(world, world.dice.times(1, 2, holding), { model })
}

const SHAPES = {
  wrapped,
  nested: (world, depth) => wrapped(world, depth, scopeRules(world, 'scoped', 1)),
  list: (world, depth) => node('array', { item: entity(world, depth - 1), least: 2 }),
  keyed: (world, depth) => node('record', { item: entity(world, depth - 1), least: 2 }),
  object,
  intersection,
  tagged,
  overlapping,
  mixed,
  nullable,
  reference,
  array: (world, depth) => node('array', { item: held(world, depth, 'mark on items') }),
  record: (world, depth) => node('record', { item: held(world, depth, 'mark on record values') }),
  tuple: (world, depth) =>
    node('tuple', { items: world.dice.times(1, 3, () => held(world, depth, 'mark in a tuple')) })
}
