import type { Mixin, PathSpec } from '../../../types/options.js'
import { boundedCache, getOrCreate, memoize, once, type Store } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { quote, suggest } from '../../util/suggest.js'
import { flatMap, type Dictionary } from '../../util/values.js'
import { BodyFilter } from '../filter/body-filter.js'
import type { Dialect } from '../json-schema/emitter.js'
import { standaloneSchema } from '../json-schema/standalone-schema.js'
import { parseExpansion, parseSpec, type ParsedSpec, type PathTree } from '../paths/parse.js'
import { Selection, type Mask } from '../paths/selection.js'
import type { Caller } from '../rules/hierarchy.js'
import { fieldsOf, isNull, type Model } from '../schema/model.js'
import { ViewSerializer, type SerializerOptions } from '../serialize/view-serializer.js'
import { checkModel } from '../views/check.js'
import { unexpandableInModel } from '../views/expansions.js'
import { hiddenNamesOf } from '../views/hidden-names.js'
import { keyOfFields, narrow, type NarrowOptions } from '../views/narrow.js'
import type { Counterpart, Edge, Node } from '../views/nodes.js'
import { sharingBySignature } from '../views/signature.js'
import { unknownPathInModel } from '../views/unknown-paths.js'
import { FilterVisibility, type Visibility } from '../views/visibility.js'

const CALLERS_PER_MODEL = 256
const SERVER_SPEC_LIMITS = { bytes: 65536 }

/** What a route or a writer selects of every reply. */
export interface FixedSelection {
  paths?: PathSpec | undefined
  expand?: PathSpec | undefined
}

export interface Settings extends SerializerOptions, FixedSelection {
  /** The views that a `grant` is assumed to give if its model has no `grants`. Default: all. */
  grantable?: readonly string[] | undefined
}

function parseServerSpec(spec: PathSpec): ParsedSpec {
  const invalid = (problem: string): Error =>
    new errorCodes.FST_VIEWS_INVALID_PATHS(`it ${problem}`)
  return parseSpec(spec, SERVER_SPEC_LIMITS, invalid)
}

function invalidExpansion(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_PATHS(`"expand" ${problem}`)
}

function parseServerExpansion(spec: PathSpec): PathTree {
  return parseExpansion(spec, SERVER_SPEC_LIMITS, invalidExpansion)
}

/** Caches a result for each caller's views, with a fast path for the most recent caller. */
function byCaller<Result>(make: (caller: Caller) => Result): (caller: Caller) => Result {
  let cache: Store<string, Result> | undefined
  let latest: { caller: Caller; result: Result } | undefined
  const find = (caller: Caller): Result => {
    cache ??= boundedCache<Result>(CALLERS_PER_MODEL)
    latest = { caller, result: getOrCreate(cache, caller.key, () => make(caller)) }
    return latest.result
  }
  return (caller) =>
    latest?.caller.own === caller.own &&
    latest.caller.held === caller.held &&
    latest.caller.isFromRoute === caller.isFromRoute
      ? latest.result
      : find(caller)
}

/** A checked model with its options. It is narrowed lazily, once for each set of views. */
export class CompiledSchema {
  readonly model: Model
  readonly visibility: Visibility
  /** Whether any view may get less than the whole value. */
  readonly isGuarded: boolean
  /** The fixed `paths` and `expand` of a reply. */
  readonly selection: Selection | undefined
  readonly #settings: Settings

  /** Whether any field has `expand`. */
  readonly hasExpansions = once(
    () =>
      (this.model.hasExpand || this.visibility.mixins.length > 0) &&
      fieldsOf(this.model).some((field) => this.visibility.mayExpand(field))
  )

  readonly serializer = byCaller((caller) => this.#makeSerializer(caller))
  /** The serializer that finds out what a caller is sent of a record, before a body is merged into it. */
  readonly tracer = byCaller((caller) => {
    const { grantable } = this.#settings
    const options = { direction: 'response', caller, grantable, loose: true } as const
    const narrowed = narrow(this.model, this.visibility, options)
    return new ViewSerializer(narrowed, { ...this.#settings, traces: true })
  })

  /** A test for the names of the fields that are not sent to the caller as they are stored. */
  readonly hiddenNames = byCaller((caller) =>
    hiddenNamesOf(this.model, this.serializer(caller).root, this.visibility)
  )

  /** The filter for a narrowed body, or for one of its separate values. */
  readonly filterOf = memoize((root: Node) =>
    this.#sameFilter(root, () => {
      const names = new Set(flatMap(fieldsOf(this.model), this.visibility.namesOf))
      const isQuery = this.visibility instanceof FilterVisibility
      return new BodyFilter(root, names, this.#settings.maxDepth, isQuery)
    })
  )

  readonly #filters = byCaller((caller) => this.#makeFilter({ caller }))
  /** Callers whose narrowed models are equal share one serializer and one filter. */
  readonly #sameSerializer = sharingBySignature<ViewSerializer>()
  readonly #sameFilter = sharingBySignature<BodyFilter>()
  /** The filters for partial bodies and for stored records, keyed by those and by the caller. */
  readonly #otherFilters = once(() => boundedCache<BodyFilter>(CALLERS_PER_MODEL))
  readonly #queries = once(() => boundedCache<Node>(CALLERS_PER_MODEL))

  constructor(model: Model, visibility: Visibility, settings: Settings) {
    checkModel(model, visibility)
    this.model = model
    this.visibility = visibility
    this.#settings = settings
    const { paths, expand } = settings
    this.selection = Selection.of(
      paths === undefined ? undefined : parseServerSpec(paths),
      expand === undefined ? undefined : parseServerExpansion(expand)
    )
    const hasRules = model.marked || model.hasWriteOnly
    this.isGuarded = hasRules || this.selection !== undefined || this.matchedMixins.length > 0
  }

  /** The mixins whose targets occur in the model. */
  get matchedMixins(): Mixin[] {
    return flatMap(this.model.objects, (shape) => this.visibility.mixinsOf(shape)).map(
      ({ mixin }) => mixin
    )
  }

  /** Whether the root is an array, or an array or null. */
  get isList(): boolean {
    const { shape } = this.model.root
    const shapes = shape.kind === 'union' ? shape.variants.map((slot) => slot.shape) : [shape]
    return shapes.every((inner) => inner.kind === 'array' || isNull(inner))
  }

  narrow(options: Omit<NarrowOptions, 'selection'>): Edge {
    const selection = options.direction === 'response' ? this.selection : undefined
    const { root } = narrow(this.model, this.visibility, { ...options, selection })
    return { node: root, annotations: this.model.root.annotations }
  }

  /** The filter for a body. `NarrowOptions` explains the arguments. */
  filter(
    caller: Caller,
    partial = false,
    stored?: Counterpart,
    optional?: NarrowOptions['optional']
  ): BodyFilter {
    if (!partial && !stored && !optional) return this.#filters(caller)
    const key = [caller.key, partial, stored?.key, keyOfFields(optional)].join()
    return getOrCreate(this.#otherFilters(), key, () =>
      this.#makeFilter({ caller, partial, stored, optional })
    )
  }

  /** What a caller is sent of every record, or of the one that `stored` is for. */
  query(caller: Caller, stored?: Counterpart): Node {
    const { grantable } = this.#settings
    const options = { direction: 'response', isQuery: true, caller, stored, grantable } as const
    const key = [caller.key, stored?.key].join()
    return getOrCreate(this.#queries(), key, () => this.narrow(options).node)
  }

  #makeSerializer(caller: Caller): ViewSerializer {
    const options = { caller, grantable: this.#settings.grantable, selection: this.selection }
    const narrowed = narrow(this.model, this.visibility, { direction: 'response', ...options })
    return this.#sameSerializer(narrowed.root, () => new ViewSerializer(narrowed, this.#settings))
  }

  #makeFilter(options: Omit<NarrowOptions, 'direction'>): BodyFilter {
    const { grantable } = this.#settings
    return this.filterOf(this.narrow({ ...options, grantable, direction: 'request' }).node)
  }

  schemaOf(node: Node, dialect: Omit<Dialect, 'refer' | 'formatsDates'>): Dictionary {
    const formatsDates = dialect.direction === 'response' && this.#settings.formatDate !== undefined
    const annotations = node.kind === 'hidden' ? {} : this.model.root.annotations
    return standaloneSchema({ node, annotations }, { ...dialect, formatsDates })
  }
}

/** Parses a path spec from the server. Throws unless one of the models has all of its paths. */
export function selectionFor(spec: PathSpec, models: readonly CompiledSchema[]): Mask | undefined {
  const parsed = parseServerSpec(spec)
  const unknown = models.map((it) => unknownPathInModel(parsed, it.model.root, it.visibility))
  if (!unknown[0] || !unknown.every(Boolean)) return Selection.of(parsed)
  const { path, name, known } = unknown[0]
  const advice = known.length > 0 ? `. ${suggest(name, known)}` : ''
  throw new errorCodes.FST_VIEWS_INVALID_PATHS(`${quote(path)} is not a field${advice}`)
}

/** Throws unless one of the models can expand all the paths of an `expand` from the server. */
export function checkExpansion(spec: PathSpec, models: readonly CompiledSchema[]): void {
  const tree = parseServerExpansion(spec)
  const paths = models.map((it) => unexpandableInModel(tree, it.model.root, it.visibility))
  if (paths.includes(undefined)) return
  const path = quote(paths[0] ?? spec)
  throw invalidExpansion(`names ${path}, which is not a field with expand: true`)
}
