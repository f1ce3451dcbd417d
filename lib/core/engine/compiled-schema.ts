import type { Mixin, PathSpec } from '../../../types/options.js'
import { BodyFilter } from '../filter/body-filter.js'
import { boundedCache, Identities, getOrCreate, once, weakCache } from '../../util/cache.js'
import type { Dialect } from '../json-schema/emitter.js'
import { standaloneSchema } from '../json-schema/standalone-schema.js'
import { errorCodes } from '../../util/errors.js'
import { checkModel } from '../views/check.js'
import type { Granted } from '../views/grants.js'
import { narrow, type NarrowOptions } from '../views/narrow.js'
import type { Edge, Node } from '../views/nodes.js'
import { signatureOf } from '../views/signature.js'
import type { Caller, Visibility } from '../views/visibility.js'
import {
  describeUnknown,
  findUnknownPath,
  levelOfShape,
  type UnknownPath
} from '../views/unknown-paths.js'
import { parseSpec, type ParsedSpec } from '../paths/parse.js'
import { Selection } from '../paths/selection.js'
import { childSlots, isNull, type Model, type Shape } from '../schema/model.js'
import type { Dictionary } from '../../util/values.js'
import { ViewSerializer, type SerializerOptions } from '../serialize/view-serializer.js'

const CALLERS_PER_MODEL = 256
const MAX_SERVER_SPEC_BYTES = 65536

export interface Settings extends SerializerOptions {
  paths: PathSpec | undefined
  /** The views to reckon with where a model does not list its `grants`. Default: all. */
  grantable: readonly string[] | undefined
}

export function keyOfCaller({ own, held }: Caller): string {
  return own === held ? own.key : own.key + held.key
}

/** Parses a spec that the server gave. */
export function parseServerSpec(spec: PathSpec): ParsedSpec {
  return parseSpec(
    spec,
    MAX_SERVER_SPEC_BYTES,
    (problem) => new errorCodes.FST_VIEWS_INVALID_PATHS(`it ${problem}`)
  )
}

/** A cache by the caller's views. */
class ByCaller<Result> {
  readonly #byCaller = boundedCache<Result>(CALLERS_PER_MODEL)
  #latest: (Caller & { result: Result }) | undefined

  known(caller: Caller): Result | undefined {
    const latest = this.#latest
    if (latest?.own === caller.own && latest.held === caller.held) return latest.result
    const result = this.#byCaller.get(keyOfCaller(caller))
    if (result) this.#latest = { own: caller.own, held: caller.held, result }
    return result
  }

  add(caller: Caller, result: Result): Result {
    this.#byCaller.set(keyOfCaller(caller), result)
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

  readonly #serializers = new ByCaller<ViewSerializer>()
  readonly #filters = new ByCaller<BodyFilter>()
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
    return this.#serializers.known(caller) ?? this.#makeSerializer(caller)
  }

  /** `stored` is what the model's `grant` gave for the record that the body will change. */
  filter(caller: Caller, partial = false, stored?: Granted): BodyFilter {
    const filters = partial || stored ? this.#filtersFor(partial, stored) : this.#filters
    return filters.known(caller) ?? this.#makeFilter(filters, { caller, partial, stored })
  }

  #filtersFor(partial: boolean, stored: Granted | undefined): ByCaller<BodyFilter> {
    const granted = [...(stored?.values() ?? [])]
    if (!partial && granted.every(({ names }) => names.length === 0)) return this.#filters
    const keys = granted.some(({ names }) => names.length > 0) ? granted.map(({ key }) => key) : []
    return getOrCreate(this.#filtersByOptions(), [partial, ...keys].join(), () => new ByCaller())
  }

  #makeSerializer(caller: Caller): ViewSerializer {
    const { grantable } = this.#settings
    const narrowed = narrow(this.model, this.visibility, {
      direction: 'response',
      caller,
      grantable,
      selection: this.#selection
    })
    const make = (): ViewSerializer => new ViewSerializer(narrowed, this.#settings)
    return this.#serializers.add(caller, this.#shared('reply', narrowed.root, make))
  }

  #makeFilter(
    filters: ByCaller<BodyFilter>,
    options: Omit<NarrowOptions, 'direction'>
  ): BodyFilter {
    const { grantable } = this.#settings
    const { node } = this.narrow({ ...options, grantable, direction: 'request' })
    const filter = this.#shared(options.partial ? 'partial body' : 'body', node, () => {
      const names = this.model.objects.flatMap(({ fields }) =>
        fields.flatMap((field) => this.visibility.namesOf(field))
      )
      return new BodyFilter(node, new Set(names), this.#settings.maxDepth)
    })
    return filters.add(options.caller, filter)
  }

  #shared<Result extends ViewSerializer | BodyFilter>(
    use: 'reply' | 'body' | 'partial body',
    root: Node,
    make: () => Result
  ): Result {
    const key = use + signatureOf(root, this.#identities)
    return getOrCreate(this.#bySignature(), key, make) as Result
  }

  schemaOf(node: Node, dialect: Omit<Dialect, 'refer' | 'addsKinds' | 'formatsDates'>): Dictionary {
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

/** Refuses a spec of the server's with a path that none of the models has. */
export function checkServerSpec(spec: ParsedSpec, models: readonly CompiledSchema[]): void {
  const unknown = models.map((compiled) => compiled.unknownPathOf(spec))
  const [first] = unknown
  if (first && unknown.every(Boolean)) {
    throw new errorCodes.FST_VIEWS_INVALID_PATHS(describeUnknown(first))
  }
}

function payloadOf({ root }: Model): Shape {
  const slots = new Set([root])
  for (const slot of slots) {
    if (slot.isPayload) return slot.shape
    for (const inner of childSlots(slot.shape)) slots.add(inner)
  }
  return root.shape
}
