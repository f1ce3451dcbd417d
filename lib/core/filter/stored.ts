import { identityOf } from '../../util/cache.js'
import { errorCodes, isViewsError } from '../../util/errors.js'
import { storedAt, storedItemsOf } from '../../util/read-value.js'
import { ignoreRejections } from '../../util/rejections.js'
import {
  elementAt,
  groupBy,
  isDictionary,
  isList,
  isObject,
  isThenable,
  unique
} from '../../util/values.js'
import {
  alternativesOf,
  childShapes,
  literalsIn,
  matchingCatchAlls,
  type Field,
  type Member,
  type Model,
  type ObjectShape,
  type Shape
} from '../schema/model.js'
import {
  grantsAt,
  grantsBeneath,
  needsCounterpart,
  NOT_ASKED,
  positionOfItems,
  positionOfMembers,
  type Position
} from '../views/counterpart.js'
import { distinctGrants, NOTHING_GRANTED } from '../views/grants.js'
import { keyFieldsOf, keyText } from '../views/item-keys.js'
import type { Counterpart } from '../views/nodes.js'
import type { Visibility } from '../views/visibility.js'
import type { GrantResults, Question } from './grant-results.js'

/** Each combination of grants needs a validator, and the client picks the records. */
const MAX_COMBINATIONS = 128
/** Without a body to follow, the search stops after this many objects, as relations may be circular. */
const MAX_OBJECTS_OF_RECORD = 64

/** The counterparts of the values in one object or list, by index or by name in code. */
type Items = Map<string | number, Counterpart | undefined>

/** What the grants said about the stored values that one body will change. */
export interface Stored {
  root: Counterpart | undefined
  /** For each object or list of the body that has separate values. */
  separate: ReadonlyMap<unknown, Items>
}

export interface SentBody {
  value: unknown
  /** For a list: the index in `value` of the item that each stored value is for. */
  indexes: () => readonly number[]
  /** Set for a merge, where `value` is what the caller is sent of the record. */
  record?: SentRecord
}

export interface SentRecord {
  /** Whether a stored value may be under a key of an object, although it is not sent. */
  isUnseen: (object: unknown, name: string) => boolean
  /** The stored value that an object or a list was made from, if that is known. */
  originalOf: (sent: unknown) => unknown
}

/** A stored value, and the value of the body that will change it. */
interface Pair {
  stored: unknown
  sent: unknown
  /** What the value can be, with unions replaced by their variants. */
  shapes: readonly Shape[]
  position: Position
  /** Whether several branches of a union, or several patterns for keys, lead here. */
  isAmbiguous: boolean
}

interface Visit extends Pair, Question {
  counterpart: Counterpart
  items: Items
  separateFields: Items
}

/**
 * Walks a body and its stored value side by side, and asks the grants that apply.
 *
 *   body:    { invoice: { total, customer: { iban }, lines: [{ cost }] } }
 *   stored:  { invoice: { companyId, customer: { companyId }, lines: […] } }
 *
 * The grant of the invoice gets `stored.invoice`, and a scoped one of the customer gets
 * `stored.invoice.customer`. A line has a counterpart only if its model has a `key`.
 * Without a `body`, every declared field of the stored value is followed.
 *
 * A validator is compiled for each counterpart's key, so that must not depend on what a client chooses
 * to send. A scoped model inside another is therefore a separate value, and so are the items of a
 * list that differ in their grants.
 */
export async function askAboutStored(
  { model, visibility }: { model: Model; visibility: Visibility },
  stored: unknown,
  body: SentBody | undefined,
  results: GrantResults
): Promise<Stored> {
  const search = new Search(visibility, body)
  const root = search.run(stored, alternativesOf(model.root.shape))
  const granted = await results.ask(search.visits)
  const separate = new Map<unknown, Items>()
  const keys = new Set<string>()
  // The key of a counterpart includes those of the ones inside it, which were visited later.
  for (const [index, visit] of [...search.visits.entries()].reverse()) {
    const { counterpart, items, separateFields, sent } = visit
    counterpart.granted = granted[index] ?? NOTHING_GRANTED
    // A merge may add items, which must not get the grants of the stored ones.
    if (body?.record) counterpart.items = maySeparateItems(visit) ? 'separate' : NOT_ASKED
    else if (items.size > 0) counterpart.items = commonTo(visit)
    const own =
      counterpart.items === 'separate' ? new Map([...items, ...separateFields]) : separateFields
    if (own.size > 0) separate.set(sent, own)
    if (keys.add((counterpart.key = keyOf(counterpart))).size > MAX_COMBINATIONS) {
      throw new errorCodes.FST_VIEWS_TOO_MANY_GRANTS(MAX_COMBINATIONS)
    }
  }
  return { root, separate }
}

function maySeparateItems({ shapes, sent, isAmbiguous }: Visit): boolean {
  const kinds = ['any', isList(sent) ? 'array' : 'object']
  return !isAmbiguous && shapes.filter(({ kind }) => kinds.includes(kind)).length === 1
}

function commonTo(visit: Visit): Counterpart['items'] {
  const all = [...visit.items.values()]
  if (all.every((item) => item?.key === all[0]?.key)) return all[0]
  if (maySeparateItems(visit)) return 'separate'
  throw mismatch(
    'the items of a list or a record differ in their grants, and several branches of a union or several patterns describe them'
  )
}

function keyOf({ granted, fields, otherFields, items }: Counterpart): string {
  const results = [...granted].map(([callback, { key }]) => `${identityOf(callback)}${key}`)
  const inside = [...fields].map(([key, inner]) => JSON.stringify(key) + (inner?.key ?? '')).sort()
  const others = [otherFields, items].map((inner) =>
    typeof inner === 'object' ? inner.key : inner
  )
  return `(${results.join()};${inside.join()};${others.join()})`
}

class Search {
  /** Breadth first, so that a limit only cuts off the deepest objects. */
  readonly visits: Visit[] = []
  readonly #visibility: Visibility
  readonly #body: SentBody | undefined

  constructor(visibility: Visibility, body: SentBody | undefined) {
    this.#visibility = visibility
    this.#body = body
  }

  run(stored: unknown, shapes: readonly Shape[]): Counterpart | undefined {
    try {
      const sent = this.#body?.value
      const counterpart = this.#add({ stored, sent, shapes, position: 'root', isAmbiguous: false })
      for (const visit of this.visits) {
        if (isList(visit.sent)) this.#items(visit)
        else {
          this.#fields(visit)
          this.#undeclaredKeys(visit)
        }
      }
      return counterpart
    } catch (cause) {
      // The error of a getter may quote the record, so it becomes the cause, which is only logged.
      if (isViewsError(cause)) throw cause
      throw new errorCodes.FST_VIEWS_INVALID_STORED('a getter of the record threw', { cause })
    }
  }

  /** Returns the counterpart for a pair. Its grants are asked later, all together. */
  #add(given: Pair): Counterpart | undefined {
    const original = this.#body?.record?.originalOf(given.sent)
    const pair = original === undefined ? given : { ...given, stored: original }
    const { stored, sent, shapes, position } = pair
    if (stored === undefined || stored === null) return undefined
    if (this.#body?.record && original === undefined) return NOT_ASKED
    const isRoot = position === 'root'
    const hasItems = (shape: Shape): boolean =>
      shape.kind === 'array' && positionOfItems(shape, position) !== undefined
    const isListBody = isList(sent) && shapes.some(hasItems)
    const objects = objectsIn(shapes)
    if (!isListBody && objects.length === 0) return isRoot ? NOT_ASKED : undefined

    const isFollowed = this.#body ? isDictionary(sent) : this.visits.length < MAX_OBJECTS_OF_RECORD
    if (!isRoot && !isListBody && !isFollowed) {
      return isList(sent) && isList(stored) ? undefined : NOT_ASKED
    }
    const fits = isListBody ? storedItemsOf(stored) : isDictionary(stored) && !isThenable(stored)
    if (!fits) {
      ignoreRejections(stored)
      if (!this.#body || this.#body.record) return NOT_ASKED
      if (needsRightShape(shapes)) {
        const expected = isListBody ? 'a list' : 'an object'
        throw mismatch(`"stored" gave ${kindOf(stored)} where the body has ${expected}`)
      }
      if (!isRoot || isListBody || !isObject(stored)) return undefined
    }
    const asked = isListBody ? [] : objects.filter((shape) => this.#mayDescribe(shape, pair, sent))
    const rules = distinctGrants(asked.flatMap((shape) => grantsAt(shape, position)))
    const counterpart = { ...NOT_ASKED, fields: new Map() }
    const inside = { items: new Map(), separateFields: new Map() }
    this.visits.push({ ...pair, ...inside, record: stored, rules, counterpart })
    return counterpart
  }

  /** A union's branch is passed over if the stored value has another tag, and `sent` has not its tag. */
  #mayDescribe({ fields }: ObjectShape, { stored, shapes }: Pair, sent?: unknown): boolean {
    const isOtherTag = (field: Field): boolean => {
      const { shape } = field.slot
      if (shape.kind !== 'scalar' || !shape.isConstant) return false
      const [tag] = literalsIn(shape)
      const own = storedAt(stored, field.key)
      const isSent = this.#visibility.namesOf(field).some((name) => storedAt(sent, name) === tag)
      return typeof own === typeof tag && own !== tag && !isSent
    }
    return shapes.length === 1 || !fields.some(isOtherTag)
  }

  #items(visit: Visit): void {
    const { stored, sent, shapes, position, items } = visit
    const arrays = shapes.filter((shape) => shape.kind === 'array')
    const records = storedItemsOf(stored)
    if (!this.#body || !records || !isList(sent) || arrays.length === 0) return
    const inner = unique(arrays.flatMap(childShapes).flatMap(alternativesOf))
    const place = {
      shapes: inner,
      position: position === 'root' ? 'wrapped' : position,
      isAmbiguous: visit.isAmbiguous || arrays.length > 1
    }
    for (const index of sent.keys()) items.set(index, NOT_ASKED)
    const pair = (index: number, record: unknown): void => {
      items.set(index, this.#add({ ...place, stored: record, sent: sent[index] }))
    }
    if (position !== 'root') {
      // In a merge, each item leads to its own original.
      const found = this.#body.record ? sent : this.#byKey(arrays, sent, records)
      found?.forEach((original, index) => {
        pair(index, original)
      })
      return
    }
    const indexes = this.#body.indexes()
    if (indexes.length !== records.length) {
      ignoreRejections(records)
      throw mismatch(
        `the body has ${indexes.length} items, but "stored" returned ${records.length}`
      )
    }
    indexes.forEach((index, order) => {
      pair(index, records[order])
    })
  }

  /** The one stored item that has each item's key. It is undefined if the key may mean several things. */
  #byKey(
    lists: readonly Shape[],
    sent: readonly unknown[],
    records: readonly unknown[]
  ): unknown[] | undefined {
    const [list, second] = lists
    const fields = list && !second ? keyFieldsOf(list) : []
    const [name, otherName] = unique(fields.flatMap(this.#visibility.namesOf))
    if (name === undefined || otherName !== undefined) return undefined
    const { key } = elementAt(fields, 0)
    const byKey = groupBy(records, (record) => keyText(storedAt(record, key)))
    return sent.map((item) => {
      const [record, other] = byKey.get(keyText(storedAt(item, name))) ?? []
      return other === undefined ? record : undefined
    })
  }

  #fields(visit: Visit): void {
    const { sent, shapes, counterpart } = visit
    const maySeparate = isDictionary(sent) && hasOneSchemaPerKey(visit)
    if (maySeparate) counterpart.otherFields = 'separate'
    const fields = objectsIn(shapes).flatMap((shape) => shape.fields)
    for (const [key, alike] of groupBy(fields, (field) => field.key)) {
      if (!alike.some(({ slot }) => needsCounterpart(slot.shape, 'wrapped'))) continue
      const names = unique(alike.flatMap(this.#visibility.namesOf))
      const values = names
        .map((name) => storedAt(sent, name))
        .filter((value) => value !== undefined)
      // A field that is not sent, or is sent under several of its names, is not asked about.
      const record = this.#body?.record
      const isAsked = record
        ? !names.some((name) => record.isUnseen(sent, name))
        : !this.#body || values.length === 1
      const pair = isAsked ? this.#pairFor(alike, visit, key, values[0]) : undefined
      const isSeparate =
        maySeparate && alike.length === 1 && alike.every((it) => isSeparable(it, visit))
      const target = isSeparate ? visit.separateFields : counterpart.fields
      target.set(key, pair ? this.#add(pair) : NOT_ASKED)
    }
  }

  #undeclaredKeys(visit: Visit): void {
    const { sent, shapes, items } = visit
    const open = objectsIn(shapes).filter(({ catchAlls }) => catchAlls.length > 0)
    if (!isDictionary(sent) || open.length === 0) return
    const declares = (shape: ObjectShape, key: string): boolean =>
      shape.fields.some((it) => it.key === key || this.#visibility.namesOf(it).includes(key))
    for (const key of Object.keys(sent)) {
      const catchAlls = open.flatMap((shape) =>
        declares(shape, key) ? [] : matchingCatchAlls(shape.catchAlls, key)
      )
      visit.isAmbiguous ||= catchAlls.length > 1
      const pair = this.#pairFor(catchAlls, visit, key, sent[key])
      if (pair) items.set(key, this.#add(pair))
    }
  }

  /** The pair under a key, unless no grant depends on it. */
  #pairFor(members: readonly Member[], outer: Visit, key: string, sent: unknown): Pair | undefined {
    const own = members.filter(({ owner }) => this.#mayDescribe(owner, outer))
    const positions = own.map(({ owner }) => positionOfMembers(owner, outer.position))
    const position = positions.includes('nested') ? 'nested' : 'wrapped'
    const shapes = unique(own.flatMap(({ slot }) => alternativesOf(slot.shape)))
    if (!shapes.some((shape) => needsCounterpart(shape, position))) return undefined
    const isAmbiguous = outer.isAmbiguous || members.length > 1
    return { stored: storedAt(outer.stored, key), sent, shapes, position, isAmbiguous }
  }
}

function objectsIn(shapes: readonly Shape[]): ObjectShape[] {
  return shapes.filter((shape) => shape.kind === 'object')
}

/** Whether a key that one branch declares is described by no other, and by no union further out. */
function hasOneSchemaPerKey({ shapes, isAmbiguous }: Pair): boolean {
  const takesAnyKey = (shape: Shape): boolean =>
    shape.kind === 'any' || (shape.kind === 'object' && shape.catchAlls.length > 0)
  const described = shapes.filter(({ kind }) => kind === 'any' || kind === 'object')
  return !isAmbiguous && (described.length === 1 || !described.some(takesAnyKey))
}

/** Whether a field has a scoped model, and its object's validator needs to know nothing of its grant. */
function isSeparable({ owner, slot, declarations }: Field, outer: Pair): boolean {
  const { shape, annotations } = slot
  const position = positionOfMembers(owner, outer.position)
  // If the grant hides every variant of a union, the field is no longer required.
  const mayBeHidden =
    shape.kind === 'union' &&
    shape.variants.every((it) => it.marks.length > 0 || it.shape.kind === 'union')
  const isSelfContained =
    declarations.length === 1 && annotations.default === undefined && !mayBeHidden
  return position === 'nested' && isSelfContained && needsCounterpart(shape, position)
}

/** With only a plain `grant`, a stored value of another shape grants nothing, as in 0.2.0. */
function needsRightShape(shapes: readonly Shape[]): boolean {
  return shapes
    .flatMap(grantsBeneath)
    .some(({ isScoped, name }) => isScoped || name === 'loadGrant')
}

function kindOf(stored: unknown): string {
  if (isThenable(stored)) return 'a promise'
  if (isList(stored)) return 'a list'
  return isObject(stored) ? 'an object' : `a ${typeof stored}`
}

function mismatch(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_STORED(problem)
}
