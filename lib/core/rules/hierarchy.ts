import { boundedCache, getOrCreate } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { ignoreRejections } from '../../util/rejections.js'
import { quote, suggest } from '../../util/suggest.js'
import { isList, isTable, isTextOrTexts, toList, unique } from '../../util/values.js'

export const EVERY_VIEW = '*'
const CACHED_COMBINATIONS = 512

/** A set of views that one caller has at the same time. */
export interface ViewSet {
  /** A cache key, which is the same for equal sets. */
  readonly key: string
  /** Sorted, and without any view that another of them extends. */
  readonly names: readonly string[]
  /** These views, and every view that they extend. */
  readonly seen: ReadonlySet<string>
  /** Whether the set includes `'*'`. */
  readonly seesAll: boolean
}

/** Who is reading or writing, at one place in a model. `Hierarchy.callerOf` makes one. */
export class Caller {
  /** The caller's own views, before `add`, `choose`, `grant` and `as`. Only a scope changes them. */
  readonly own: ViewSet
  /** The views that apply at this place. */
  readonly held: ViewSet
  /** Whether the route itself gave `own`. Those views then count in a scope that has no record. */
  readonly isFromRoute: boolean

  constructor(own: ViewSet, held: ViewSet, isFromRoute = false) {
    this.own = own
    this.held = held
    this.isFromRoute = isFromRoute
  }

  /** A cache key, which is the same for callers with equal views. */
  get key(): string {
    const key = this.own === this.held ? this.own.key : this.own.key + this.held.key
    return this.isFromRoute ? `${key} from the route` : key
  }

  /** The same caller, at a place where a rule has changed the views. */
  holding(held: ViewSet): Caller {
    return new Caller(this.own, held, this.isFromRoute)
  }

  /** The same caller, whose own views were given by the route itself. */
  fromRoute(): Caller {
    return new Caller(this.own, this.held, true)
  }
}

/** The declared views, and which extends which. */
export class Hierarchy {
  readonly names: readonly string[]
  readonly none: ViewSet
  /** The set for `'*'`. */
  readonly all: ViewSet
  /** The empty set, followed by a set for each declared view. */
  readonly singles: readonly ViewSet[]
  /** A caller without any view. */
  readonly anonymous: Caller
  readonly #parents: ReadonlyMap<string, readonly string[]>
  readonly #ancestors = new Map<string, ReadonlySet<string>>()
  readonly #singles = new Map<unknown, ViewSet>()
  readonly #combinations = boundedCache<ViewSet>(CACHED_COMBINATIONS)

  constructor(definition: unknown) {
    this.#parents = readDefinition(definition)
    this.names = [...this.#parents.keys()]
    for (const name of this.names) this.#collectAncestors(name, [])
    this.none = this.#makeSet([])
    for (const name of [...this.names, EVERY_VIEW]) this.#singles.set(name, this.#makeSet([name]))
    this.all = this.hold(EVERY_VIEW)
    this.anonymous = this.callerOf(this.none)
    this.singles = [this.none, ...this.names.map((name) => this.hold(name))]
  }

  /** A caller with its `own` views, the views that the route adds and those the client chose. */
  callerOf(own: ViewSet, added = this.none, chosen = this.none): Caller {
    return new Caller(own, this.join(this.join(own, added), chosen))
  }

  /** Throws unless `name` is a declared view. */
  check(name: unknown, place: string): void {
    if (!this.#parents.has(name as string)) throw this.#unknownView(name, ` in ${place}`)
  }

  /** The set for a view, a list of views, or nothing. */
  hold(view: unknown, place = 'the views'): ViewSet {
    const single = this.#singles.get(isList(view) && view.length === 1 ? view[0] : view)
    if (single) return single
    if (view === undefined || view === null) return this.none
    const names = toList(view) as readonly string[]
    for (const name of names) if (name !== EVERY_VIEW) this.check(name, place)
    if (names.length === 0) return this.none
    return getOrCreate(this.#combinations, JSON.stringify(names), () => this.#makeSet(names))
  }

  /** Like `hold`, for a name that may come from a request. The error message omits the name. */
  holdAtRunTime(view: unknown, source: string): ViewSet {
    try {
      return this.hold(view, source)
    } catch (cause) {
      ignoreRejections(view)
      throw new errorCodes.FST_VIEWS_UNKNOWN_VIEW(`from ${source}`, { cause })
    }
  }

  join(first: ViewSet, second: ViewSet): ViewSet {
    if (second.names.length === 0) return first
    return getOrCreate(this.#combinations, first.key + second.key, () =>
      this.#makeSet([...first.names, ...second.names])
    )
  }

  /** A set without some views. Each of them leaves behind the other views that it extends. */
  without(views: ViewSet, removed: readonly string[]): ViewSet {
    const stays = (name: string): boolean => !removed.includes(name)
    if (views.names.every(stays)) return views
    return this.hold(
      views.names.flatMap((name) => (stays(name) ? name : [...this.hold(name).seen].filter(stays)))
    )
  }

  #makeSet(held: readonly string[]): ViewSet {
    const seesAll = held.includes(EVERY_VIEW)
    const extended = new Set(held.flatMap((name) => [...(this.#ancestors.get(name) ?? [])]))
    const names = seesAll ? [EVERY_VIEW] : unique(held.filter((name) => !extended.has(name))).sort()
    const seen = new Set(seesAll ? this.names : [...names, ...extended])
    return { key: JSON.stringify(names), names, seen, seesAll }
  }

  #collectAncestors(name: string, descendants: readonly string[]): ReadonlySet<string> {
    const chain = [...descendants, name]
    if (descendants.includes(name)) {
      const cycle = chain.slice(chain.indexOf(name)).map(quote).join(' extends ')
      throw new errorCodes.FST_VIEWS_INVALID_VIEWS(`they form a cycle: ${cycle}`)
    }
    return getOrCreate(this.#ancestors, name, () => {
      const ancestors = (this.#parents.get(name) ?? []).flatMap((parent) => {
        if (this.#parents.has(parent)) return [parent, ...this.#collectAncestors(parent, chain)]
        throw this.#unknownView(parent, `, which ${quote(name)} extends`)
      })
      return new Set(ancestors)
    })
  }

  #unknownView(name: unknown, where: string): Error {
    const hint = suggest(name, this.names)
    return new errorCodes.FST_VIEWS_UNKNOWN_VIEW(`${quote(name)}${where}. ${hint}`)
  }
}

function readDefinition(definition: unknown): Map<string, readonly string[]> {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_VIEWS(problem)
  if (!isTable(definition)) throw invalid('expected { name: [views it extends] }')
  return new Map(
    Object.entries(definition).map(([name, parents]) => {
      if (name === '' || name === EVERY_VIEW) {
        throw invalid(`${quote(name)} is not allowed as the name of a view`)
      }
      if (!isTextOrTexts(parents)) throw invalid(`${quote(name)} must list the views it extends`)
      return [name, [...toList(parents)]]
    })
  )
}
