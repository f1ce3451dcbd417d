// Stored values for replies, and wire values for bodies.
import dayjs from 'dayjs'
import { ANSWERS, declaredFields, wireNameOf } from '../oracle/model.js'
import { someViews } from './hierarchy.js'

const TEXT_ENDINGS = ['', '', '', '"\\', '\n\u2028', '</a>&', '\u0000😀']
const RECORD_KEYS = ['one', 'twoWords', 'id', 'a.b', '"', 'constructor', '__proto__']
const MAX_LINKS = 2

/** What the grants of an object give for one record. */
export function grantResults({ names, door }, dice, node) {
  const models = (node.members ?? [node]).map(({ model }) => model)
  // In a lock file's test the list of views may change, so a result is not bound to it.
  const viewsOf = ({ grants }) =>
    someViews(dice, grants && !(door && dice.chance(0.5)) ? grants : names)
  return Object.fromEntries(
    models.filter(({ grant }) => grant && dice.chance(0.7)).map((it) => [it.grant, viewsOf(it)])
  )
}

export function valueOf(world, dice) {
  const { markers } = world
  const isStored = world.direction === 'read'
  const text = () => markers.text() + dice.pick(TEXT_ENDINGS)
  // Where a type tells branches apart, a value must have the type that its branch declares.
  const isCoerced = (place) => isStored && !place.isExact && dice.sometimes(0.08, 'coercion')

  // Plain Fastify cannot write these, so they stay out of the cases that are compared with it.
  const isUnusual = (feature) => isStored && !world.nothingHidden && dice.sometimes(0.1, feature)
  // To an open branch the value is untyped, and so is written as JSON.stringify would write it.
  const takesTextObject = (place) => !place.isByView && !place.isInOpenUnion
  const collected = (items) => (isUnusual('collection') ? new Collection(items) : items)
  const mapped = (record) => (isUnusual('Map') ? new Map(Object.entries(record)) : record)

  const makers = {
    string: (_, place) =>
      isCoerced(place)
        ? markers.number()
        : takesTextObject(place) && isUnusual('text object')
          ? new Identifier(text())
          : text(),
    integer: (_, place) => (isCoerced(place) ? String(markers.number()) : markers.number()),
    number: () => markers.number() + 0.5,
    boolean: () => dice.chance(0.5),
    literal: ({ value = 'fixed' }) => value,
    enum: () => dice.pick(['red', 'green']),
    date: () => (isUnusual('date library') ? dayjs(markers.date()) : markers.date()),
    bigint: () => BigInt(markers.number()) * 10n ** 12n + 1n,
    any: () => dice.pick([text, () => ({ id: text(), list: [markers.number(), null] })])(),
    nullable: ({ inner }, place) => (dice.sometimes(0.25, 'null') ? null : make(inner, place)),
    array: ({ item, least = 1 }, place) =>
      collected(dice.chance(0.1) ? [] : dice.times(least, least + 1, () => make(item, place))),
    tuple: ({ items }, place) => items.map((item) => make(item, { ...place, isWatched: false })),
    record: ({ item, least = 1 }, place) =>
      mapped(
        Object.fromEntries(
          dice.times(least, least + 1, () => [dice.pick(RECORD_KEYS), make(item, place)])
        )
      ),
    byView: ({ stored }, place) => make(stored, { ...place, isByView: true }),
    object: objectOf,
    intersection: objectOf,
    reference({ name }, place) {
      dice.note(world.referenceStyle)
      return make(world.definitions[name], place)
    },
    union({ style, branches }, place) {
      dice.note(`${style} union`)
      const inside = { ...place, isWatched: false, isExact: place.isExact || style !== 'tagged' }
      if (style !== 'overlapping') return make(dice.pick(branches), inside)
      inside.isInOpenUnion ||= branches.some((branch) => branch.rest)
      const blend = dice.times(1, 2, () => contents(dice.pick(branches), inside))
      const data = Object.assign({}, ...blend)
      if (isStored) data[ANSWERS] = Object.assign({}, ...blend.map((each) => each[ANSWERS]))
      return dressed(data, inside)
    }
  }

  function make(node, place) {
    dice.note(node.kind)
    return makers[node.kind](node, place)
  }

  /** The value of a field that is a union must be read to learn that its variant is hidden. */
  function objectOf(node, place) {
    const unionKeys = declaredFields(node)
      .filter(({ node }) => (node.inner ?? node).kind === 'union')
      .map(({ key }) => key)
    return dressed(contents(node, place), place, unionKeys)
  }

  function contents(node, place) {
    const fields = declaredFields(node)
    const answers = {}
    const entries = fields.flatMap((field) => fieldEntries(field, fields, place, answers))
    if (isStored) Object.assign(answers, grantResults(world, dice, node))
    const data = Object.fromEntries([...extraEntries(node, fields, place), ...entries])
    return isStored ? Object.assign(data, { [ANSWERS]: answers }) : data
  }

  function fieldEntries(field, siblings, place, answers) {
    const links = place.links + (field.isLink ? 1 : 0)
    // Where one branch declares a key that is an extra to another, either may settle its extras.
    const inside = { ...place, links, hasNoExtras: isStored && place.isInOpenUnion }
    // A byView entry takes no object for text.
    inside.isByView ||= field.node.kind === 'byView'
    for (const node of [field.node, ...(field.node.entries ?? []).map((entry) => entry.node)]) {
      for (const { compute, when } of isStored ? node.marks : []) {
        if (compute) answers[compute] = make(node, inside)
        if (when) answers[when] = !dice.chance(0.4)
      }
    }
    const canBeAbsent = siblings
      .filter(({ key }) => key === field.key)
      .every((each) => each.optional || (isStored && !place.isExact && 'default' in each))
    const isLastLink = field.isLink && links > MAX_LINKS
    if (isLastLink || (canBeAbsent && dice.chance(0.25))) return []
    return [[isStored ? field.key : wireNameOf(world, field), make(field.node, inside)]]
  }

  /** Undeclared keys, among them a field's other name, by which nothing may reach or replace it. */
  function extraEntries(node, fields, place) {
    const { rest, pattern, dropped } = node
    if (place.hasNoExtras) return []
    if (!dice.sometimes(rest || pattern || dropped ? 0.8 : 0.25, 'undeclared key')) return []
    const codeNames = fields.map((field) => field.key)
    const wireNames = fields.map((field) => wireNameOf(world, field))
    const [used, others] = isStored ? [codeNames, wireNames] : [wireNames, codeNames]
    const keys = ['x-1', 'extra', 'Extra', ...(dropped ? [dropped.key] : [])]
    if (!place.isExact) keys.push('__proto__', ...others)
    const free = keys.filter((key) => !used.includes(key))
    return dice.times(1, 3, () => {
      const key = dice.pick(free)
      const catchAll = pattern && new RegExp(pattern.source).test(key) ? pattern.node : rest
      return [key, catchAll ? make(catchAll, place) : text()]
    })
  }

  /** An inherited getter is a field to the branch that declares it, but no key to an open one. */
  function dressed(data, { isExact, isInOpenUnion, isWatched }, unwatchedKeys = []) {
    if (!isStored) return data
    const weights = {
      plain: 10,
      frozen: 2,
      instance: 1,
      getters: isInOpenUnion ? 0 : 1,
      toJSON: 1,
      'no prototype': 1
    }
    const dress = dice.note(dice.weighted(weights))
    // Plain Fastify tells untagged branches apart before it calls toJSON, and so picks wrong ones.
    if (dress === 'toJSON' && isExact && world.nothingHidden) return data
    return DRESSES[dress](data, markers, isWatched ? world.reads : [], unwatchedKeys)
  }

  // Unions and tuples are not watched, since they may have to read a value in order to leave it out.
  return make(world.root, { links: 0, isExact: false, isWatched: true })
}

class Entity {}

class Identifier {
  #text
  constructor(text) {
    this.#text = text
  }

  toString() {
    return this.#text
  }
}

class Collection {
  #items
  constructor(items) {
    this.#items = items
  }

  [Symbol.iterator]() {
    return this.#items.values()
  }
}

const DRESSES = {
  plain: (data) => data,
  frozen: (data) => Object.freeze(data),
  instance: (data) => Object.setPrototypeOf(data, Entity.prototype),
  'no prototype': (data) => Object.setPrototypeOf(data, null),
  toJSON: (data, markers) => ({ id: markers.text(), [ANSWERS]: data[ANSWERS], toJSON: () => data }),
  getters(data, _, reads, unwatchedKeys) {
    class Row {}
    const row = new Row()
    for (const key of Reflect.ownKeys(data)) {
      const holder = key in Object.prototype ? row : Row.prototype
      const get = () => {
        if (typeof data[key] === 'string' && !unwatchedKeys.includes(key)) reads.push(data[key])
        return data[key]
      }
      Object.defineProperty(holder, key, { get, enumerable: holder === row })
    }
    return row
  }
}
