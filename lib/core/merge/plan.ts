import { Memo } from '../../util/cache.js'
import { isPlainObject } from '../../util/instances.js'
import {
  canonical,
  isDeepStrictEqual,
  isList,
  isObject,
  unique,
  type Dictionary
} from '../../util/values.js'
import { valuesIn } from '../../util/walk.js'
import type { Stored } from '../filter/stored.js'
import { BranchIntersections } from '../views/intersect-branches.js'
import {
  acceptsNull,
  nullableInner,
  restricts,
  type Node,
  type ObjectNode
} from '../views/nodes.js'
import {
  allAlternatives,
  alternativesFor,
  hasKindOf,
  isHidden,
  isProtected,
  keepsVariant
} from './alternatives.js'
import { Counterparts, hasSeparateValues } from './counterparts.js'
import { untouched, type Edit } from './edit.js'
import { Findings } from './findings.js'
import { planList } from './lists.js'
import { planObject, planVariant, withoutAdopted } from './objects.js'
import type { Planning, PlanOptions } from './planning.js'
import { isComplete, mayHideItems, NOTHING, repeats, UNSEEN, type Seen } from './seen.js'

export interface Plan {
  edit: Edit
  findings: Findings
  /** The counterparts of the separate values in the edit's `wire`. */
  stored: Stored
  /** Whether the caller may write nothing of the record as a whole. */
  isRootHidden: boolean
}

/**
 * Compares the document that a request asks for with what its caller is sent, and works out which of
 * the differences are writes that the caller may make. It never reads the stored record.
 *
 *   seen:      { id: 1, name: 'Ada', iban: '…34', settings: { theme: 'light' } }
 *   document:  { id: 2, name: 'Ada', iban: '…34', settings: { theme: 'dark' } }
 *
 * `id` is forbidden, `name` and the masked `iban` are no writes, and `settings.theme` is changed. The
 * validator then gets { id: 1, name: 'Ada', settings: { theme: 'dark' } }, through the body filter.
 */
export function planMerge(root: Node, document: unknown, seen: Seen, options: PlanOptions): Plan {
  const planner = new Planner(options)
  const edit = planner.visit(root, document, seen)
  const { findings, counterparts } = planner
  const isRootHidden = [document, seen.value].some(
    (value) => value !== undefined && planner.match(root, value).some(isHidden)
  )
  return { edit, findings, stored: counterparts.stored, isRootHidden }
}

class Planner implements Planning {
  readonly options: PlanOptions
  readonly findings = new Findings()
  readonly intersections = new BranchIntersections()
  readonly counterparts: Counterparts
  readonly #memo = new Memo()

  constructor(options: PlanOptions) {
    this.options = options
    this.counterparts = new Counterparts(options.stored)
  }

  match(node: Node, value: unknown): Node[] {
    return alternativesFor(node, value, this.options.maxDepth, this.#memo)
  }

  visit(node: Node, sent: unknown, seen: Seen): Edit {
    const before = this.#describing(node, seen)
    const after = sent === seen.value ? before : this.match(node, sent)
    if (after.some(isHidden) || (seen !== UNSEEN && before.some(isHidden))) {
      return before.some(isHidden) && seen !== UNSEEN && repeats(sent, seen)
        ? untouched(seen)
        : this.forbid(node, seen)
    }
    if (sent === seen.value && !isObject(sent)) {
      return seen.isComputed ? untouched(seen) : { seen, wire: sent, isChanged: false }
    }
    if (sent === null && !after.some(acceptsNull)) {
      this.findings.noteInvalid('type', 'must not be null')
      return untouched(seen)
    }
    if (this.#isOpaque(seen)) return this.#replaceOpaque(node, sent, seen, after)
    const merged = isList(sent)
      ? this.#list(sent, seen, before, after)
      : isPlainObject(sent) && this.#object(node, sent, seen, before, after)
    return merged || this.#replace(node, sent, seen, after)
  }

  keep(node: Node, seen: Seen): Edit {
    const isOpen = seen.value !== undefined && !this.#describing(node, seen).some(isHidden)
    return isOpen ? this.visit(node, seen.value, seen) : untouched(seen)
  }

  forbid(node: Node, seen: Seen): Edit {
    this.findings.noteForbidden()
    return this.keep(node, seen)
  }

  mayDiscard(node: Node, seen: Seen): boolean {
    const nodes = this.#describing(node, seen)
    if (nodes.some(isHidden)) return false
    if (seen.items && !seen.isComputed) {
      // Each item of a list may be removed, unless it is of a variant that stays.
      const keepsItems = (list: Node): boolean =>
        list.kind === 'array' &&
        (list.prefix.some((edge) => isProtected(edge.node)) ||
          (list.items !== undefined && allAlternatives(list.items.node).some(isHidden)))
      const isFixed = (item: Seen, index: number): boolean =>
        this.#inside(nodes, seen, index, item).some((it) =>
          this.#describing(it, item).some(isHidden)
        )
      return !mayHideItems(seen) && !nodes.some(keepsItems) && !seen.items.some(isFixed)
    }
    return !this.hasProtected(node, seen)
  }

  hasProtected(node: Node, seen: Seen): boolean {
    const nodes = this.#describing(node, seen)
    if (nodes.some((it) => isHidden(it) || isProtected(it))) return true
    if (!nodes.some(hasSeparateValues)) return false
    // What may be written of a separate value is known only with its own grant.
    return [...(seen.members ?? seen.items?.entries() ?? [])].some(([step, inner]) =>
      this.#inside(nodes, seen, step, inner).some((it) => this.hasProtected(it, inner))
    )
  }

  /** The nodes that the stored value may have, as far as the caller can tell. */
  #describing(node: Node, seen: Seen): Node[] {
    if (seen === NOTHING) return []
    const matched = seen === UNSEEN ? [] : this.match(node, seen.value)
    return matched.length > 0 ? matched : allAlternatives(node)
  }

  /** The nodes for one index or one wire name of a value. */
  #inside(nodes: readonly Node[], holder: Seen, step: string | number, seen: Seen): Node[] {
    return nodes.flatMap((node) => {
      const edge =
        node.kind === 'array'
          ? (node.prefix[Number(step)] ?? node.items)
          : node.kind === 'object' && this.intersections.member([node], String(step))
      if (!edge) return []
      return this.counterparts.nodeAt(edge, holder, 'key' in edge ? String(edge.key) : step, seen)
    })
  }

  #object(
    node: Node,
    sent: Dictionary,
    seen: Seen,
    before: Node[],
    after: Node[]
  ): Edit | undefined {
    const [had, has] = [objectsAmong(before), objectsAmong(after)]
    const untyped = after.find(({ kind }) => kind === 'any')
    const isUntyped = untyped && (untyped === after[0] || has.length === 0)
    const isUnion = node.kind === 'union' && !nullableInner(node)
    if (isUntyped && ![...had, ...has].some(restricts)) {
      const merges = seen === UNSEEN ? this.options.form !== 'whole' : !!seen.members
      return merges || seen === NOTHING
        ? planObject(this, { objects: [], untyped, isUnion }, sent, seen)
        : undefined
    }
    if (has.length === 0) return undefined
    // A union whose stored variant is unknown can only be replaced.
    const isSame =
      seen === UNSEEN ? !isUnion : seen.members && had.length > 0 && keepsVariant(had, has)
    if (seen === NOTHING || isSame) {
      const edit = planObject(this, { objects: unique([...has, ...had]), isUnion }, sent, seen)
      return seen.members ? withoutAdopted(edit, had, has) : edit
    }
    if (seen !== UNSEEN && !seen.members) return undefined
    if (!this.mayDiscard(node, seen)) return this.forbid(node, seen)
    return planVariant(this, { objects: has, isUnion }, had, sent, seen)
  }

  #list(sent: readonly unknown[], seen: Seen, before: Node[], after: Node[]): Edit | undefined {
    const [first] = after
    if (!first || !hasKindOf(first, sent) || (seen !== NOTHING && !seen.items)) return undefined
    // An empty list matches every branch, so the stored items may rule some of them out.
    if (seen.items?.length && sent.length > 0 && !after.some((it) => before.includes(it))) {
      return undefined
    }
    const nodes = unique(sent.length > 0 ? [...after, ...before] : [...before, ...after])
    const lists = nodes.filter((node) => hasKindOf(node, sent))
    const edges = lists.map((node) => ({ node, annotations: {}, rules: [] }))
    return planList(this, this.intersections.combine(edges).node, sent, seen)
  }

  /** Whether the parts of a value that the caller is sent are not the parts of the stored one. */
  #isOpaque({ isComputed, items, trace }: Seen): boolean {
    return trace?.isEncoded === true || (isComputed && items !== undefined)
  }

  #replaceOpaque(node: Node, sent: unknown, seen: Seen, after: Node[]): Edit {
    const isSame = seen.isComputed ? repeats(sent, seen) : canonical(sent) === canonical(seen.value)
    if (isSame) {
      return seen.isComputed ? untouched(seen) : { seen, wire: seen.value, isChanged: false }
    }
    const masks = new Set(seen.isComputed ? valuesIn(seen.value) : [])
    const wouldLose = seen.isComputed
      ? valuesIn(sent).some((value) => typeof value === 'string' && masks.has(value))
      : !isComplete(seen) || this.hasProtected(node, seen)
    return wouldLose ? this.forbid(node, seen) : this.#replace(node, sent, seen, after)
  }

  /** Puts a value in the place of the stored one, of which nothing stays. */
  #replace(node: Node, sent: unknown, seen: Seen, after: Node[]): Edit {
    // What is sent may not fit the model of the input, as when a transform makes a list of a string.
    if (isObject(sent) && isDeepStrictEqual(sent, seen.value)) return untouched(seen)
    const fits = after.some((it) => hasKindOf(it, sent))
    if (!this.mayDiscard(node, seen)) {
      if (fits || sent === null) return this.forbid(node, seen)
      // A validator might coerce the value, and so would not refuse it.
      const kinds = unique(allAlternatives(node).map(({ kind }) => kind))
      const kind = kinds.find((it) => it === 'object' || it === 'array')
      const isPlain = kind && (node.kind !== 'union' || nullableInner(node))
      if (isPlain) this.findings.noteInvalid('type', `must be ${kind}`)
      else this.findings.noteInvalid('anyOf', 'must match a schema in anyOf')
      return untouched(seen)
    }
    if (after.length === 0 && isObject(sent)) this.findings.noteUnmatched()
    const isNew = seen === NOTHING || !fits || !isObject(sent)
    return { seen, wire: isNew ? sent : this.visit(node, sent, NOTHING).wire, isChanged: true }
  }
}

function objectsAmong(nodes: readonly Node[]): ObjectNode[] {
  return nodes.filter((node) => node.kind === 'object')
}
