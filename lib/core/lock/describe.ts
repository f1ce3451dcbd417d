import { cacheKey, memoize } from '../../util/cache.js'
import { compareText, copyOf, groupBy, sortedByKey, toList } from '../../util/values.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import {
  childShapes,
  hasInside,
  hasKeyOf,
  isNull,
  isRecord,
  isScalar,
  reachableShapes,
  type CatchAll,
  type Field,
  type Model,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../schema/model.js'
import { needsCounterpart, positionOfItems } from '../views/counterpart.js'
import { keyFieldsOf } from '../views/item-keys.js'
import { transparentSlots, winningEntry } from '../views/visibility.js'
import {
  accessKeyOf,
  casesOfMember,
  casesOfSlot,
  isEmpty,
  isPlain,
  plainCase,
  type Case,
  type Place,
  type TableKind
} from './cases.js'
import { isByView } from './entries.js'
import { addCodec, addFacts, keySchemasOf } from './facts.js'
import { fieldSegment, OTHER_KEYS, patternSegment, showPath, word } from './path.js'
import type { LockedRule } from './rule.js'
import { digesterFor, Variants } from './variants.js'

export interface TableOptions {
  kind: TableKind
  partial?: boolean
  /** For a body: whether the route has `stored`, without which no `grant` runs. */
  hasStored?: boolean
  /** Whether the parameters are headers, whose names have no case. */
  isHeaders?: boolean
  /** Whether the parameters are a body with `filter`, which refuses every undeclared key. */
  isFilter?: boolean
}

/** The patterns of `Type.Record(Type.String(), …)`, which stand for every key. */
const ANY_KEY = ['^(.*)$', '^.*$']

const isRecursive = memoize((shape: Shape) => reachableShapes(childShapes(shape)).includes(shape))

/**
 * The lines of the lock file for one schema, sorted by path. Where `narrow` applies the rules for one
 * caller, this walk writes them down, so its result holds for every combination of views.
 */
export function describeTable(
  compiled: CompiledSchema,
  options: TableOptions
): Map<string, LockedRule> {
  return new Description(compiled, options).run()
}

class Description {
  readonly #compiled: CompiledSchema
  readonly #options: TableOptions
  readonly #lines = new Map<string, LockedRule>()
  /** The path at which each recursive shape was first described. */
  readonly #firstPaths = new Map<string, string>()
  /** Objects wait their turn, so that a recursive model is described at its shortest path. */
  readonly #queue: (() => void)[] = []

  constructor(compiled: CompiledSchema, options: TableOptions) {
    this.#compiled = compiled
    this.#options = options
  }

  run(): Map<string, LockedRule> {
    const { model, visibility, selection } = this.#compiled
    const { kind, hasStored = false } = this.#options
    const { all: possible, none: entries } = visibility.hierarchy
    const views = { visibility, possible, entries, grantable: [] }
    const position = hasStored ? 'root' : undefined
    const place: Place = { ...views, kind, position, selection, inEnvelope: model.hasPayload }
    this.#add('', model.root, casesOfSlot(model.root, place))
    for (const task of this.#queue) task()
    // A root without a rule needs no line if it has contents.
    if (this.#lines.size > 1 && isEmpty(this.#lines.get(''))) this.#lines.delete('')
    return sortedByKey([...this.#lines].map(([path, rule]) => [showPath(path), rule] as const))
  }

  /** Adds a line for each case. Without a case, the line says that nobody gets the value. */
  #add(path: string, slot: Slot, cases: readonly Case[], facts: LockedRule = {}): void {
    if (cases.length === 0) {
      this.#lines.set(path, { [accessKeyOf(this.#options.kind)]: false, ...facts })
    }
    for (const { suffix, rule, inner } of cases) {
      const line = { ...rule, ...facts }
      this.#lines.set(path + suffix, line)
      this.#contents(path + suffix, line, slot, inner)
    }
  }

  /** Describes what is inside a value. A list's items and a nullable's value share its line. */
  #contents(path: string, line: LockedRule, { shape, isPayload }: Slot, outer: Place): void {
    const place = isPayload ? { ...outer, inEnvelope: false } : outer
    const { kind, selection } = place
    addFacts(line, shape, kind)
    if (this.#options.isFilter && kind !== 'keys' && shape.kind === 'object') line.closed = true
    if (shape.kind === 'never') return
    if (shape.kind === 'scalar') {
      if (shape.keysOf && kind === 'parameters') this.#keys(path, line, shape.keysOf, place)
    } else if (shape.kind === 'any') {
      if (shape.literals) line.match ??= digesterFor(place.visibility)(shape)
      if (selection?.isNarrowing && !place.inEnvelope) line.paths = selection.toPaths()
    } else if (isByView(shape)) {
      for (const entry of toList(winningEntry(shape, place.entries))) {
        this.#contents(path, line, entry, place)
      }
    } else if (isRecursive(shape) && !this.#isFirst(path, line, shape, place)) {
      // The line now refers to the first description.
    } else if (shape.kind === 'union') {
      this.#union(path, line, shape, place)
    } else if (shape.kind === 'object') {
      this.#queue.push(() => {
        const count = this.#lines.size
        this.#object(path, shape, place)
        if (kind === 'reply' && this.#lines.size === count) line.empty = true
      })
    } else {
      const inner = { ...place, position: positionOfItems(shape, place.position) }
      const [keyField] = this.#options.hasStored ? keyFieldsOf(shape) : []
      if (keyField) line.key = keyField.key
      shape.prefix.forEach((slot, index) => {
        this.#add(`${path}[${index}]`, slot, plainCase(inner))
      })
      const keepsUnlisted = kind !== 'reply' && !this.#compiled.model.marked
      const items = shape.items ?? (keepsUnlisted ? shape.unlistedItems : undefined)
      if (!items) return
      // Items that follow a tuple's positions need a line of their own.
      if (shape.prefix.length === 0) this.#contents(path, line, items, inner)
      else this.#add(`${path}<(rest)>`, items, plainCase(inner))
    }
  }

  /** Whether a recursive shape is met for the first time. If not, the line gets a `sameAs`. */
  #isFirst(path: string, line: LockedRule, shape: Shape, place: Place): boolean {
    const { kind, possible, selection, inEnvelope, entries, grantable } = place
    const position = needsCounterpart(shape, place.position) ? place.position : undefined
    const isPlainObject = shape.kind === 'object' && !isRecord(shape)
    const ofField = isPlainObject ? [] : [entries.key, JSON.stringify(grantable)]
    const key = cacheKey([shape, kind, possible.key, selection, inEnvelope, position, ...ofField])
    const first = this.#firstPaths.get(key)
    if (first === undefined) this.#firstPaths.set(key, path)
    else if (first !== path) line.sameAs = showPath(first)
    return first === undefined
  }

  #object(path: string, shape: ObjectShape, place: Place): void {
    const { kind, visibility } = place
    const extra = kind === 'body' || kind === 'parameters' ? shape.bodyOnly : undefined
    const catchAlls = kind === 'keys' ? [] : [...shape.catchAlls, ...(extra?.catchAlls ?? [])]
    const reserved = new Set(shape.fields.flatMap((it) => [it.key, ...visibility.namesOf(it)]))
    const isFree = (field: Field): boolean =>
      ![field.key, ...visibility.namesOf(field)].some((name) => reserved.has(name))
    const fields = [...shape.fields, ...(extra?.fields.filter(isFree) ?? [])]
    // A hidden key would get through a catch-all if it were not declared, and so would a parameter.
    const listsHidden = catchAlls.length > 0 || kind === 'parameters'
    for (const field of fields.sort((first, second) => compareText(first.key, second.key))) {
      if (kind !== 'keys' || isScalar(field.slot.shape)) {
        this.#field(path, field, place, listsHidden)
      }
    }
    for (const catchAll of catchAlls) this.#catchAll(path, catchAll, place, catchAlls.length === 1)
  }

  #field(path: string, field: Field, place: Place, listsHidden: boolean): void {
    const { kind, visibility, selection, inEnvelope } = place
    const all = casesOfMember(field, place)
    for (const name of visibility.namesOf(field)) {
      const selected = inEnvelope
        ? selection
        : selection?.ofField(name, !hasInside(field.slot.shape))
      const cases = (selected === false ? [] : all)
        .filter(({ inner }) => visibility.nameOf(field, inner.entries) === name)
        .map(({ suffix, rule, inner }) => ({
          suffix,
          rule: selection?.expands(name) ? copyOf(rule, ['expand']) : rule,
          inner: { ...inner, selection: selected || undefined }
        }))
      if (cases.length === 0 && !listsHidden) continue
      const wireName = this.#options.isHeaders && path === '' ? name.toLowerCase() : name
      const segment = kind === 'keys' ? `<${word(name)}>` : fieldSegment(wireName)
      this.#add(
        path + segment,
        field.slot,
        cases,
        name === field.key ? {} : { property: field.key }
      )
    }
  }

  #catchAll(path: string, catchAll: CatchAll, place: Place, isAlone: boolean): void {
    const { pattern, slot } = catchAll
    const takesAnyKey = !pattern || (isAlone && ANY_KEY.includes(pattern.source))
    const segment = takesAnyKey ? OTHER_KEYS : patternSegment(pattern.source)
    const mask = place.inEnvelope ? undefined : place.selection
    const cases = casesOfMember(catchAll, mask ? { ...place, selection: undefined } : place)
    const keys = place.kind === 'reply' ? [] : keySchemasOf(catchAll.owner)
    const facts = {
      ...(mask?.isNarrowing && { paths: mask.toPaths() }),
      ...(keys.length > 0 && { keys })
    }
    this.#add(path + segment, slot, cases, facts)
  }

  #union(path: string, line: LockedRule, shape: UnionShape, place: Place): void {
    const { kind, visibility } = place
    const variants = new Variants(shape, visibility)
    const all = this.#variantsOf(line, shape, place)
    // An unmarked scalar is covered by the union's own line, but beside a `keyOf` it can name any field.
    const withKeys = all.filter(({ slot }) => hasKeyOf(slot.shape))
    const listed = all.filter(
      ({ slot: { shape }, cases }) =>
        !isPlain(cases) || hasContents(shape) || (withKeys.length > 0 && !isNull(shape))
    )
    const mayLackTag = (tag: Field): boolean =>
      this.#options.partial === true || !isPlain(casesOfMember(tag, place))
    const isAmbiguous =
      variants.mayOverlap ||
      (kind !== 'reply' && variants.tags.some(mayLackTag)) ||
      (variants.scalarsMayOverlap && listed.some(({ cases }) => !isPlain(cases)))
    if (isAmbiguous || (shape.condition && listed.length > 0)) {
      line.match ??= digesterFor(visibility)(shape)
    }

    // The value of a nullable needs no label, and neither does the only `keyOf`.
    const present = all.filter(({ slot }) => !isNull(slot.shape))
    const [only, second] = withKeys.length > 0 ? withKeys : present
    const unlabelled =
      only && !second && listed.includes(only) && isPlain(only.cases) && only.cases[0]
    if (unlabelled) this.#contents(path, line, only.slot, unlabelled.inner)
    const labelled = listed.flatMap((variant) => {
      const { shape } = variant.slot
      if (unlabelled && variant === only) return []
      const labels = variants.labelsOf(shape)
      if (hasContents(shape)) return { ...variant, label: labels.join('|'), facts: {} }
      if (withKeys.length > 0) {
        return labels.map((it) => ({ ...variant, label: `or ${it}`, facts: {} }))
      }
      return labels.map((label) => ({ ...variant, label, facts: { scalar: true } }))
    })
    for (const [label, alike] of sortedByKey(groupBy(labelled, ({ label }) => label))) {
      alike.forEach(({ slot, cases, facts }, index) => {
        const segment = index === 0 ? `<${label}>` : `<${label} ${index + 1}>`
        this.#add(path + segment, slot, cases, facts)
      })
    }
  }

  /** A union's variants with their cases. An unmarked union inside it gives its own variants. */
  #variantsOf(line: LockedRule, union: UnionShape, place: Place): { slot: Slot; cases: Case[] }[] {
    const transparent = transparentSlots(union)
    return union.variants.flatMap((slot) => {
      const { shape } = slot
      if (shape.kind === 'never') return []
      const cases = transparent.includes(slot) ? plainCase(place) : casesOfSlot(slot, place, true)
      if (!isPlain(cases)) return { slot, cases }
      const isFlat = shape.kind === 'union' && !isByView(shape) && !slot.isPayload
      const hasLine = hasContents(shape) && (!isFlat || shape.condition !== undefined)
      if (!hasLine && place.kind === 'reply') addCodec(line, shape)
      return isFlat && !hasLine ? this.#variantsOf(line, shape, cases[0].inner) : { slot, cases }
    })
  }

  /** The values of a `views.keyOf` are the scalar fields of its model, under the rules of a reply. */
  #keys(path: string, line: LockedRule, { root }: Model, outer: Place): void {
    const visibility = outer.visibility.replies
    const possible = visibility.hierarchy.all
    const place: Place = { ...outer, kind: 'keys', visibility, possible }
    const cases = casesOfSlot(root, place)
    line.keyOf = true
    if (isPlain(cases)) this.#contents(path, line, root, cases[0].inner)
    else this.#add(`${path}<(model)>`, root, cases)
  }
}

function hasContents(shape: Shape): boolean {
  return !isScalar(shape) || hasKeyOf(shape)
}
