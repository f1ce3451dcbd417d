import { EMPTY } from '../../util/values.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { nestedViewsOf, runTimeRulesOf, type RunTimeRule } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import type { ObjectShape, Slot } from '../schema/model.js'
import { grantsAt } from './counterpart.js'
import { grantRulesOf, NOTHING_GRANTED, possibleGrants } from './grants.js'
import type { Granted, GrantRule } from './nodes.js'
import { placeInScope, type Gate, type Place } from './place.js'
import { givenIn, scopedGrantsOf, scopeFor, withEachGrant } from './scopes.js'
import { lostScopeIn, ParameterVisibility, type MarkSet, type Visibility } from './visibility.js'

/** The marks of a value. `held` picks the entry of a `byView`. */
export type MarksFor = (held: ViewSet | undefined) => MarkSet

interface Checked {
  markSet: MarkSet
  isAllowed: boolean
}

/** What the grants of one object returned. Without a record, its scoped grants were not asked. */
export interface Results {
  granted: Granted
  hasRecord: boolean
}

/** A variant of a union, or of a union inside it. */
export interface FlatVariant {
  slot: Slot
  place: Place
  rules: readonly RunTimeRule[]
  /** The variant itself, and those of the unions around it. */
  gates: readonly Gate[]
  isAllowed: boolean
}

interface JudgeOptions {
  direction: Direction
  caller: Caller
  isQuery?: boolean
}

/** For one narrowing: works out the views that apply at each place, and checks marks against them. */
export class Judge {
  /** Whether the result must hold for rows that are not at hand, as that for a filter must. */
  readonly isQuery: boolean
  readonly #visibility: Visibility
  readonly #options: JudgeOptions

  constructor(visibility: Visibility, options: JudgeOptions) {
    this.isQuery = options.isQuery === true || visibility instanceof ParameterVisibility
    this.#visibility = visibility
    this.#options = options
  }

  /** Checks the marks of the root or of a union's variant. */
  checkSlot({ slot, place: outer }: Gate): Checked & { place: Place } {
    const marksFor: MarksFor = (held) => this.#visibility.marksOfSlot(slot, held)
    const given = this.hasRecord(outer) ? this.#visibility.hierarchy.none : undefined
    const place = this.enterScope(outer, lostScopeIn(marksFor(undefined)), given)
    return { place, ...this.check(marksFor, place, place.variantViews, true) }
  }

  check(marksFor: MarksFor, place: Place, views: ViewSet, allowsUnmarked: boolean): Checked {
    const allows = (markSet: MarkSet, caller: Caller): boolean =>
      this.#visibility.allows(markSet, this.#options.direction, caller, allowsUnmarked)
    const isSentTo = (caller: Caller): boolean => {
      const markSet = marksFor(caller.held)
      return allows(markSet, caller) && runTimeRulesOf(markSet.marks).length === 0
    }
    const markSet = marksFor(views)
    const isAllowed =
      allows(markSet, place.caller.holding(views)) && place.ifGranted.every(isSentTo)
    return { markSet, isAllowed }
  }

  /** Whether there is a record for the grant of an object at this place. */
  hasRecord({ stored }: Place): boolean {
    return stored !== undefined || (this.#options.direction === 'response' && !this.isQuery)
  }

  /** The place inside a scope. `given` is what the grant gave, or undefined if there is no record. */
  enterScope(outer: Place, listed: readonly string[], given: ViewSet | undefined): Place {
    if (listed.length === 0) return outer
    const { hierarchy } = this.#visibility
    const { caller } = this.#options
    const place = placeInScope(outer, scopeFor(listed, given, caller, hierarchy), hierarchy)
    if (given || !this.isQuery || caller.isFromRoute) return place
    const ifGranted = withEachGrant([place.caller, ...place.ifGranted], listed, hierarchy)
    return { ...place, ifGranted }
  }

  /** The place inside a value whose marks were checked against `fieldViews`. */
  inside(
    place: Place,
    markSet: MarkSet,
    fieldViews: ViewSet,
    granted: readonly string[] = EMPTY
  ): Place {
    const followsReads = this.#options.direction === 'response' || this.isQuery
    const changesViews = followsReads && nestedViewsOf(markSet.marks).length > 0
    if (!changesViews) return { ...place, fieldViews, variantViews: fieldViews }
    const change = (caller: Caller): Caller =>
      caller.holding(this.#visibility.heldInside(markSet.marks, caller.held, granted))
    const caller = change(place.caller)
    const ifGranted = place.ifGranted.map(change)
    return { ...place, caller, ifGranted, fieldViews, variantViews: caller.held }
  }

  /** The grants whose results are not known yet, and for which an object therefore has variants. */
  grantsToAsk(shape: ObjectShape, { stored, position }: Place): readonly GrantRule[] {
    if (this.#options.direction === 'request') return grantsAt(shape, position)
    const rules = grantRulesOf(shape)
    if (!this.isQuery) return rules
    return rules.filter(({ isScoped, callback }) => !isScoped && !stored?.granted.has(callback))
  }

  /** The place for the members of an object. */
  enterObject(shape: ObjectShape, place: Place, results: Results): Place {
    const listed = this.#visibility.scopedViewsOf(shape)
    const { granted, hasRecord } = results
    if (listed.length === 0) return place
    const given = hasRecord ? givenIn(shape, granted, this.#visibility.hierarchy) : undefined
    return this.enterScope(place, listed, given)
  }

  /** Whether the marks of a branch allow it, inside the scope of its object. */
  passes(gates: readonly Gate[], shape: ObjectShape, results: Results): boolean {
    return gates.every(
      ({ slot, place }) =>
        this.checkSlot({ slot, place: this.enterObject(shape, place, results) }).isAllowed
    )
  }

  /** The marks of a branch that is a scoped object are judged by the views inside that object. */
  judgedInScope(variant: FlatVariant): FlatVariant {
    const { slot, place, gates } = variant
    const { shape } = slot
    if (shape.kind !== 'object' || scopedGrantsOf(shape).length === 0) return variant
    const { hierarchy } = this.#visibility
    const asked = this.grantsToAsk(shape, place).filter(({ isScoped }) => isScoped)
    const later = asked.length > 0 ? possibleGrants(asked, hierarchy) : []
    const outcomes = [
      { granted: place.stored?.granted ?? NOTHING_GRANTED, hasRecord: this.hasRecord(place) },
      ...later.map((granted) => ({ granted, hasRecord: true }))
    ].map((results) => this.passes(gates, shape, results))
    const isAllowed = outcomes.includes(true)
    // An `except` may hide the branch for a combination of views that is not among the outcomes.
    const hasExcept = gates.some((gate) =>
      this.checkSlot(gate).markSet.marks.some((it) => it.except)
    )
    const isUpToGrant = isAllowed && later.length > 0 && (hasExcept || outcomes.includes(false))
    return { ...variant, isAllowed, place: isUpToGrant ? { ...place, gates } : place }
  }
}
