import type { Mixin, PathSpec } from '../../types/options.js'
import { Input } from './accept/input.js'
import { boundedCache, Identities, remember } from './cache.js'
import type { Dialect } from './emit/emitter.js'
import { standaloneSchema } from './emit/schema.js'
import { errorCodes } from './errors.js'
import { checkModel } from './narrow/check.js'
import { narrow, type Request } from './narrow/narrow.js'
import type { Edge, Node } from './narrow/nodes.js'
import { signatureOf } from './narrow/signature.js'
import type { Caller, Visibility } from './narrow/visibility.js'
import { describeUnknown, findUnknownPath, levelOfShape, type UnknownPath } from './paths/check.js'
import { parseSpec, type ParsedSpec } from './paths/parse.js'
import { Selection } from './paths/selection.js'
import { childSlots, isNull, type Model, type Shape } from './read/model.js'
import type { Dictionary } from './values.js'
import { Output } from './write/output.js'
import type { FormatDate, Stringifier } from './write/scalars.js'

const CALLERS_PER_MODEL = 256
const MAX_SERVER_SPEC_BYTES = 65536

export interface Settings {
  paths: PathSpec | undefined
  formatDate: FormatDate | undefined
  maxDepth: number
  rounding: 'floor' | 'ceil' | 'round' | 'trunc' | undefined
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

/** Results by caller, shared among the callers for whom a model narrows alike. */
class ByCaller<Result> {
  readonly #byCaller = boundedCache<Result>(CALLERS_PER_MODEL)
  readonly #bySignature = boundedCache<Result>(CALLERS_PER_MODEL)
  readonly #identities = new Identities()
  #latest: (Caller & { result: Result }) | undefined

  known(caller: Caller): Result | undefined {
    const latest = this.#latest
    if (latest?.own === caller.own && latest.held === caller.held) return latest.result
    const result = this.#byCaller.get(keyOfCaller(caller))
    if (result) this.#latest = { own: caller.own, held: caller.held, result }
    return result
  }

  add(caller: Caller, root: Node, make: () => Result): Result {
    const result = remember(this.#bySignature, signatureOf(root, this.#identities), make)
    this.#byCaller.set(keyOfCaller(caller), result)
    return result
  }
}

/** A checked model with its options. It narrows and compiles for a caller when one first comes. */
export class Prepared {
  readonly model: Model
  readonly visibility: Visibility
  /** Whether any view may get less than the whole value. */
  readonly isGuarded: boolean
  readonly #settings: Settings
  readonly #selection: Selection | undefined
  readonly #stringifierOf: (schema: Dictionary) => Stringifier
  readonly #outputs = new ByCaller<Output>()
  readonly #inputs = new ByCaller<Input>()

  constructor(
    model: Model,
    visibility: Visibility,
    settings: Settings,
    stringifierOf: (schema: Dictionary) => Stringifier
  ) {
    checkModel(model, visibility)
    this.model = model
    this.visibility = visibility
    const { paths, formatDate, maxDepth, rounding, grantable } = settings
    this.#settings = { paths, formatDate, maxDepth, rounding, grantable }
    this.#stringifierOf = stringifierOf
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

  narrow(request: Omit<Request, 'selection'>): Edge {
    const selection = request.direction === 'read' ? this.#selection : undefined
    return {
      node: narrow(this.model, this.visibility, { ...request, selection }).root,
      notes: this.model.root.notes
    }
  }

  output(caller: Caller): Output {
    return this.#outputs.known(caller) ?? this.#makeOutput(caller)
  }

  input(caller: Caller): Input {
    return this.#inputs.known(caller) ?? this.#makeInput(caller)
  }

  #makeOutput(caller: Caller): Output {
    const { formatDate, maxDepth, grantable } = this.#settings
    const narrowed = narrow(this.model, this.visibility, {
      direction: 'read',
      caller,
      grantable,
      selection: this.#selection
    })
    const options = { formatDate, stringifierOf: this.#stringifierOf }
    return this.#outputs.add(caller, narrowed.root, () => new Output(narrowed, options, maxDepth))
  }

  #makeInput(caller: Caller): Input {
    const { node } = this.narrow({ direction: 'write', caller })
    return this.#inputs.add(caller, node, () => {
      const names = this.model.objects.flatMap(({ fields }) =>
        fields.map((field) => this.visibility.nameOf(field))
      )
      return new Input(node, new Set(names), this.#settings.maxDepth)
    })
  }

  schemaOf(node: Node, dialect: Omit<Dialect, 'refer' | 'addsKinds' | 'formatsDates'>): Dictionary {
    const formatsDates = dialect.direction === 'read' && this.#settings.formatDate !== undefined
    const notes = node.kind === 'hidden' ? {} : this.model.root.notes
    return standaloneSchema({ node, notes }, { ...dialect, formatsDates })
  }

  /** The first path of a spec that no view has. */
  unknownPathOf(spec: ParsedSpec): UnknownPath | undefined {
    const levelOf = (shape: Shape): ReturnType<typeof levelOfShape> =>
      levelOfShape(shape, (field) => this.visibility.nameOf(field))
    return findUnknownPath(spec, payloadOf(this.model), levelOf)
  }
}

/** Refuses a spec of the server's with a path that none of the models has. */
export function checkServerSpec(spec: ParsedSpec, models: readonly Prepared[]): void {
  const unknown = models.map((prepared) => prepared.unknownPathOf(spec))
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
