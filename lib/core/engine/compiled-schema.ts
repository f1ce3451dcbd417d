import type { Mixin, PathSpec } from '../../../types/options.js'
import { boundedCache, getOrCreate, Identities, once, weakCache } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import type { Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { BodyFilter } from '../filter/body-filter.js'
import type { Dialect } from '../json-schema/emitter.js'
import { standaloneSchema } from '../json-schema/standalone-schema.js'
import { parseSpec, type ParsedSpec } from '../paths/parse.js'
import { Selection, type Mask } from '../paths/selection.js'
import type { Caller } from '../rules/hierarchy.js'
import { childSlots, isNull, type Model, type Shape } from '../schema/model.js'
import { ViewSerializer, type SerializerOptions } from '../serialize/view-serializer.js'
import { checkModel } from '../views/check.js'
import type { Granted } from '../views/grants.js'
import { hiddenNamesOf } from '../views/hidden-names.js'
import { narrow, type NarrowOptions } from '../views/narrow.js'
import type { Edge, Node } from '../views/nodes.js'
import { signatureOf } from '../views/signature.js'
import {
  describeUnknown,
  findUnknownPath,
  levelOfShape,
  type UnknownPath
} from '../views/unknown-paths.js'
import type { Visibility } from '../views/visibility.js'

const CALLERS_PER_MODEL = 256
const MAX_SERVER_SPEC_BYTES = 65536

export interface Settings extends SerializerOptions {
  paths: PathSpec | undefined
  /** The views to reckon with where a model does not list its `grants`. Default: all. */
  grantable: readonly string[] | undefined
}

/** Parses a spec that the server gave. */
function parseServerSpec(spec: PathSpec): ParsedSpec {
  return parseSpec(
    spec,
    MAX_SERVER_SPEC_BYTES,
    (problem) => new errorCodes.FST_VIEWS_INVALID_PATHS(`it ${problem}`)
  )
}

/** A cache by the caller's views. */
class ByCaller<Result> {
  readonly #make: (caller: Caller) => Result
  readonly #byKey = once(() => boundedCache<Result>(CALLERS_PER_MODEL))
  #latest: { caller: Caller; result: Result } | undefined

  constructor(make: (caller: Caller) => Result) {
    this.#make = make
  }

  get(caller: Caller): Result {
    const latest = this.#latest
    const isLatest = latest?.caller.own === caller.own && latest.caller.held === caller.held
    return isLatest ? latest.result : this.#find(caller)
  }

  #find(caller: Caller): Result {
    const result = getOrCreate(this.#byKey(), caller.key, () => this.#make(caller))
    this.#latest = { caller, result }
    return result
  }
}

/** A checked model with its options. It is narrowed for a caller's views on their first use. */
export class CompiledSchema {
  readonly model: Model
  readonly visibility: Visibility
  /** Whether any view may get less than the whole value. */
  readonly isGuarded: boolean
  readonly #settings: Settings
  readonly #selection: Selection | undefined

  readonly #serializers = new ByCaller((caller) => this.#makeSerializer(caller))
  readonly #filters = new ByCaller((caller) => this.#makeFilter({ caller }))
  readonly #hiddenNames = new ByCaller((caller) =>
    hiddenNamesOf(this.model, this.serializer(caller).root, this.visibility)
  )
  /** Callers for whom the model narrows alike share one serializer, and one filter. */
  readonly #bySignature = once(() => weakCache<ViewSerializer | BodyFilter>())
  readonly #identities = new Identities()
  /** The filters for partial bodies and stored records, by those options. */
  readonly #filtersByOptions = once(() => boundedCache<ByCaller<BodyFilter>>(CALLERS_PER_MODEL))

  constructor(model: Model, visibility: Visibility, settings: Settings) {
    checkModel(model, visibility)
    this.model = model
    this.visibility = visibility
    this.#settings = settings
    const { paths } = settings
    this.#selection = paths === undefined ? undefined : Selection.of(parseServerSpec(paths))
    this.isGuarded =
      model.marked ||
      model.hasWriteOnly ||
      this.#selection !== undefined ||
      this.matchedMixins.length > 0
  }

  /** The mixins whose targets occur in the model. */
  get matchedMixins(): Mixin[] {
    return this.model.objects.flatMap((shape) =>
      this.visibility.mixinsOf(shape).map(({ mixin }) => mixin)
    )
  }

  /** Whether the root is an array, or an array or null. */
  get isList(): boolean {
    const { shape } = this.model.root
    const shapes = shape.kind === 'union' ? shape.variants.map((slot) => slot.shape) : [shape]
    return shapes.every((inner) => inner.kind === 'array' || isNull(inner))
  }

  narrow(options: Omit<NarrowOptions, 'selection'>): Edge {
    const selection = options.direction === 'response' ? this.#selection : undefined
    return {
      node: narrow(this.model, this.visibility, { ...options, selection }).root,
      annotations: this.model.root.annotations
    }
  }

  serializer(caller: Caller): ViewSerializer {
    return this.#serializers.get(caller)
  }

  /** A test for the names of the fields that are not sent to the caller as they are stored. */
  hiddenNames(caller: Caller): (name: string) => boolean {
    return this.#hiddenNames.get(caller)
  }

  /** `stored` is what the model's `grant` gave for the record that the body will change. */
  filter(caller: Caller, partial = false, stored?: Granted): BodyFilter {
    return (partial || stored ? this.#filtersFor(partial, stored) : this.#filters).get(caller)
  }

  #filtersFor(partial: boolean, stored: Granted | undefined): ByCaller<BodyFilter> {
    const granted = [...(stored?.values() ?? [])]
    if (!partial && granted.every(({ names }) => names.length === 0)) return this.#filters
    const keys = granted.some(({ names }) => names.length > 0) ? granted.map(({ key }) => key) : []
    return getOrCreate(
      this.#filtersByOptions(),
      [partial, ...keys].join(),
      () => new ByCaller((caller) => this.#makeFilter({ caller, partial, stored }))
    )
  }

  #makeSerializer(caller: Caller): ViewSerializer {
    const { grantable } = this.#settings
    const narrowed = narrow(this.model, this.visibility, {
      direction: 'response',
      caller,
      grantable,
      selection: this.#selection
    })
    return this.#shared('reply', narrowed.root, () => new ViewSerializer(narrowed, this.#settings))
  }

  #makeFilter(options: Omit<NarrowOptions, 'direction'>): BodyFilter {
    const { grantable } = this.#settings
    const { node } = this.narrow({ ...options, grantable, direction: 'request' })
    return this.#shared(options.partial ? 'partial body' : 'body', node, () => {
      const names = this.model.objects.flatMap(({ fields }) =>
        fields.flatMap((field) => this.visibility.namesOf(field))
      )
      return new BodyFilter(node, new Set(names), this.#settings.maxDepth)
    })
  }

  #shared<Result extends ViewSerializer | BodyFilter>(
    use: 'reply' | 'body' | 'partial body',
    root: Node,
    make: () => Result
  ): Result {
    const key = use + signatureOf(root, this.#identities)
    return getOrCreate(this.#bySignature(), key, make) as Result
  }

  schemaOf(node: Node, dialect: Omit<Dialect, 'refer' | 'formatsDates'>): Dictionary {
    const formatsDates = dialect.direction === 'response' && this.#settings.formatDate !== undefined
    const annotations = node.kind === 'hidden' ? {} : this.model.root.annotations
    return standaloneSchema({ node, annotations }, { ...dialect, formatsDates })
  }

  /** The first path of a spec that no view has. */
  unknownPathOf(spec: ParsedSpec): UnknownPath | undefined {
    const levelOf = (shape: Shape): ReturnType<typeof levelOfShape> =>
      levelOfShape(shape, (field) => this.visibility.namesOf(field))
    return findUnknownPath(spec, payloadOf(this.model), levelOf)
  }
}

/** The selection for a spec that the server gave. Each of its paths must be in one of the models. */
export function selectionFor(spec: PathSpec, models: readonly CompiledSchema[]): Mask | undefined {
  const parsed = parseServerSpec(spec)
  const unknown = models.map((compiled) => compiled.unknownPathOf(parsed))
  if (!unknown[0] || !unknown.every(Boolean)) return Selection.of(parsed)
  throw new errorCodes.FST_VIEWS_INVALID_PATHS(describeUnknown(unknown[0]))
}

function payloadOf({ root }: Model): Shape {
  const slots = reach([root], ({ shape }) => childSlots(shape))
  return (slots.find(({ isPayload }) => isPayload) ?? root).shape
}
