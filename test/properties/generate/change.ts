// Edits to a generated application: a world as in `scenario.ts`, with the `route` that serves it.
import { nodesOf } from '../oracle/model.js'
import { scopesOf } from '../oracle/scopes.js'
import { viewsSeenBy } from '../oracle/views.js'
import { someViews } from './hierarchy.js'
import { selectionFrom } from './path-spec.js'
import { accessMark, accessRule, GRANT_RULES, nestedView } from './rules.js'

/** The options of the plugin and of the route. Every view has a role, and one role holds `'*'`. */
export function routeOf({ dice, names, door }, paths) {
  const isBody = door === 'body'
  return {
    roles: Object.fromEntries([...names, '*'].map((view, index) => [`R${index}`, [view]])),
    defaultView: dice.chance(0.3) ? someViews(dice, names) : [],
    fixed: dice.chance(0.1) ? someViews(dice, names) : undefined,
    hasStored: isBody && dice.chance(0.7),
    add: !isBody && dice.chance(0.2) ? someViews(dice, names) : [],
    selection: paths.length > 0 && dice.chance(0.15) ? selectionFrom(dice, paths) : undefined
  }
}

export function copyOf(application) {
  const { root, definitions, definition, route } = application
  return { ...application, ...structuredClone({ root, definitions, definition, route }) }
}

function partsOf(application) {
  const nodes = nodesOf(application)
  const objects = nodes.filter(({ kind }) => kind === 'object')
  const fields = objects.flatMap((object) => object.fields)
  const members = nodes.flatMap((node) => node.members ?? [])
  const overlapping = nodes.flatMap((node) => (node.style === 'overlapping' ? node.branches : []))
  const inOverlap = overlapping.flatMap((root) => nodesOf({ root, definitions: {} }))
  const isShared = (field) =>
    members.filter((member) => member.fields.some(({ key }) => key === field.key)).length > 1
  const free = objects.filter((object) => !inOverlap.includes(object))
  const inEntries = nodes.flatMap(({ entries = [] }) => entries.map(({ node }) => node))
  const mixed = objects.flatMap(({ mixin = {} }) => Object.values(mixin))
  return {
    nodes,
    objects,
    fields,
    marks: [...nodes.flatMap((node) => node.marks), ...mixed],
    // The generator gives the other rules only to these, and the oracle reads them only there.
    plainFields: free
      .flatMap((object) => object.fields)
      .filter((field) => !field.isTag && !isShared(field) && field.node.kind !== 'byView'),
    // Nor does it give the other objects a grant that is not scoped.
    grantable: free.filter((object) => !members.includes(object) && !inEntries.includes(object)),
    openable: free.filter((object) => !object.derivation && !members.includes(object))
  }
}

const isAccessMark = (mark) => ['read', 'write', 'except'].some((rule) => rule in mark)
const marksWith = (rule, { marks }) => marks.filter((mark) => rule in mark)

/** The rule that a field's outermost mark has. */
function setRule(field, rule, value) {
  const { marks } = field.node
  for (const mark of marks) delete mark[rule]
  field.node = { ...field.node, marks: [...marks.slice(0, -1), { ...marks.at(-1), [rule]: value }] }
}

/** Each has the places that it can apply to, and what it does to one. */
const CHANGES = {
  read: [(parts) => marksWith('read', parts), (mark, app) => (mark.read = accessRule(app))],
  write: [
    ({ marks }) => marks.filter(isAccessMark),
    (mark, app) => ('write' in mark ? delete mark.write : (mark.write = accessRule(app)))
  ],
  except: [
    ({ marks }) => marks.filter(isAccessMark),
    (mark, { dice, names }) =>
      mark.except && dice.chance(0.5) ? delete mark.except : (mark.except = someViews(dice, names))
  ],
  'one mark less': [
    ({ nodes }) => nodes.filter(({ marks }) => marks.length > 0),
    ({ marks }, { dice }) => dice.take(marks)
  ],
  'one mark more': [
    ({ fields }) => fields.filter(({ node }) => node.kind !== 'byView'),
    ({ node }, app) => node.marks.push(accessMark(app))
  ],
  'a mark on a variant or a catch-all': [
    ({ nodes }) =>
      nodes
        .flatMap(({ branches = [], rest, pattern }) => [...branches, rest, pattern?.node])
        .filter((node) => node && node.kind !== 'any'),
    (node, app) => (node.marks = [accessMark(app)])
  ],
  as: [
    ({ plainFields }) => plainFields.filter(({ node }) => !('isNative' in node)),
    (field, app) => setRule(field, 'as', nestedView(app))
  ],
  when: [(parts) => marksWith('when', parts), (mark) => delete mark.when],
  compute: [
    ({ plainFields }) =>
      plainFields.flatMap(({ node }) => node.marks).filter((mark) => 'compute' in mark),
    (mark) => delete mark.compute
  ],
  name: [
    ({ plainFields }) => plainFields,
    (field, { nextId }) => setRule(field, 'name', `other${nextId()}`)
  ],
  'names swapped': [
    ({ objects, plainFields }) =>
      objects
        .map(({ fields }) => fields.filter((field) => plainFields.includes(field)))
        .filter(({ length }) => length > 1),
    ([first, second]) => {
      setRule(first, 'name', second.key)
      setRule(second, 'name', first.key)
    }
  ],
  'model rule': [
    ({ objects }) => objects,
    ({ model }, app) => (model[app.door === 'body' ? 'write' : 'read'] = accessRule(app))
  ],
  grant: [
    ({ objects }) => objects.filter(({ model }) => model.grant),
    ({ model }) => GRANT_RULES.forEach((rule) => delete model[rule])
  ],
  'no longer scoped': [
    ({ grantable }) => grantable.filter(({ model }) => model.scoped),
    ({ model }) => delete model.scoped
  ],
  'now scoped': [
    ({ grantable }) => grantable.filter(({ model }) => !model.scoped),
    ({ model }, { dice, names, nextId }) => {
      model.grant ??= nextId()
      model.grants ??= someViews(dice, names, 3)
      model.scoped = true
    }
  ],
  grants: [
    ({ objects }) => objects.filter(({ model }) => model.grant),
    ({ model }, { dice, names }) => (model.grants = someViews(dice, names, 3))
  ],
  'a scope lost in a copy': [
    ({ nodes }, { dialect }) =>
      nodes.filter(
        (node) => dialect === 'typebox' && node.spelling === 'allOf' && scopesOf(node).length > 0
      ),
    (node) => (node.spelling = 'Composite')
  ],
  stored: [(_, { route }) => [route], (route) => (route.hasStored = !route.hasStored)],
  'readOnly or writeOnly': [
    ({ fields }) => fields.filter(({ node }) => node.kind !== 'byView'),
    (field, { door }) => {
      const keyword = door === 'body' ? 'readOnly' : 'writeOnly'
      if (!(field[keyword] = !field[keyword])) delete field[keyword]
    }
  ],
  'one field less': [
    ({ objects }) => objects.filter(({ fields }) => fields.length > 1),
    ({ fields, mixin = {} }, { dice }) => {
      const first = fields[0].isTag || fields[0].isTelling ? 1 : 0
      const [{ key }] = fields.splice(first + dice.below(fields.length - first), 1)
      delete mixin[key]
    }
  ],
  'open or closed': [
    ({ openable }) => openable.filter(({ pattern }) => !pattern),
    (object) => {
      object.isClosed = false
      object.rest = object.rest ? undefined : { kind: 'any', marks: [], isTrue: true }
    }
  ],
  pattern: [
    ({ objects }) => objects.filter(({ pattern }) => pattern?.node.kind === 'any'),
    ({ pattern }) => (pattern.source = '^.')
  ],
  'one entry less': [
    ({ nodes }) => nodes.filter(({ entries }) => entries?.length > 1),
    ({ entries }, { dice }) => dice.take(entries)
  ],
  hierarchy: [
    (_, { names }) => names,
    (name, { dice, names, definition }) => {
      const other = dice.pick(names.filter((each) => each !== name))
      const parents = definition[name]
      if (parents.includes(other)) parents.splice(parents.indexOf(other), 1)
      else if (!viewsSeenBy(definition, other).includes(name)) parents.push(other)
    }
  ],
  unmarked: [
    (_, { unmarked }) => (unmarked === 'exclude' ? [unmarked] : []),
    (_, app) => (app.unmarked = 'include')
  ],
  naming: [(_, { naming }) => (naming ? [naming] : []), (_, app) => (app.naming = undefined)],
  role: [
    (_, { route }) => Object.keys(route.roles),
    (role, { dice, names, route }) => (route.roles[role] = someViews(dice, names))
  ],
  ...Object.fromEntries(
    ['defaultView', 'fixed', 'add'].map((option) => [
      option,
      [
        (_, { route }) => [route],
        (route, { dice, names }) => (route[option] = someViews(dice, names))
      ]
    ])
  ),
  paths: [
    (_, { paths }) => (paths.length > 0 ? [paths] : []),
    (paths, { dice, route }) => (route.selection = selectionFrom(dice, paths))
  ]
}

const NOT_FOR = {
  reply: ['write', 'stored'],
  body: ['as', 'when', 'add', 'paths'],
  parameter: [
    'write',
    'stored',
    'a scope lost in a copy',
    'as',
    'paths',
    'a mark on a variant or a catch-all'
  ]
}
/** These need a part that few applications have, so they are picked more often where it is. */
const RARE = [
  'a scope lost in a copy',
  'pattern',
  'one entry less',
  'unmarked',
  'grant',
  'when',
  'compute',
  'naming'
]

const ABOUT_SCOPES = [
  'no longer scoped',
  'now scoped',
  'grants',
  'a scope lost in a copy',
  'stored'
]

/** A change to a scope shows only where grants are common, so those have properties of their own. */
function kindsFor({ door, changesScopes }) {
  const kinds = Object.keys(CHANGES).filter(
    (kind) => ABOUT_SCOPES.includes(kind) === Boolean(changesScopes)
  )
  return kinds.filter((kind) => !NOT_FOR[door].includes(kind))
}

/** The kinds of change whose effect even a short run must see. */
export function changesFor(profile) {
  const kinds = kindsFor(profile).filter((kind) => !RARE.includes(kind))
  return kinds.map((kind) => `changed: ${kind}`)
}

/** Makes one random change to a copy of an application. */
export function changed(application) {
  const copy = copyOf(application)
  const { dice } = copy
  const parts = partsOf(copy)
  const kinds = kindsFor(copy).filter((name) => CHANGES[name][0](parts, copy).length > 0)
  if (kinds.length === 0) return { application: copy }
  const kind = dice.weighted(Object.fromEntries(kinds.map((it) => [it, RARE.includes(it) ? 3 : 1])))
  const [placesIn, apply] = CHANGES[kind]
  apply(dice.pick(placesIn(parts, copy)), copy)
  for (const node of parts.nodes) node.marks = node.marks.filter((it) => Object.keys(it).length > 0)
  return { application: copy, kind }
}

/** A copy of an application that means the same, with other orders and some redundant views. */
export function rewritten(application) {
  const copy = copyOf(application)
  const { definition, names, route } = copy
  const { marks, objects, nodes } = partsOf(copy)
  const above = (view) => names.filter((name) => viewsSeenBy(definition, name).includes(view))
  const withAncestors = (list) =>
    list.flatMap((view) => (view === '*' ? view : viewsSeenBy(definition, view))).reverse()
  const respell = (rule) => {
    if (typeof rule === 'boolean') return rule
    if (typeof rule === 'string') return above(rule).map((view) => ({ all: [view] }))
    return Array.isArray(rule) ? rule.flatMap(respell).reverse() : { all: withAncestors(rule.all) }
  }
  for (const mark of new Set([...marks, ...objects.map(({ model }) => model)])) {
    for (const rule of ['read', 'write']) if (rule in mark) mark[rule] = respell(mark[rule])
    mark.except?.reverse()
    mark.grants?.reverse()
    if (Array.isArray(mark.as)) mark.as = withAncestors(mark.as)
    else if (typeof mark.as === 'object') {
      mark.as = Object.fromEntries(Object.entries(mark.as).reverse())
    }
  }
  for (const { fields } of objects) fields.reverse()
  for (const { style, branches } of nodes) if (style === 'tagged') branches.reverse()

  const roles = Object.entries(route.roles).map(([role, held]) => [role, withAncestors(held)])
  route.roles = Object.fromEntries(roles.reverse())
  for (const option of ['defaultView', 'fixed', 'add']) {
    route[option] &&= withAncestors(route[option])
  }
  copy.definition = Object.fromEntries(
    names.toReversed().map((name) => [name, viewsSeenBy(definition, name).slice(1).reverse()])
  )
  return copy
}
