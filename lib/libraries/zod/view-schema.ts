import {
  anyReachable,
  fieldsWithKey,
  hasKeyOfInside,
  hiddenKeysIn,
  isLoosenedObject,
  keywords,
  mayLack,
  NOT_ASKED,
  visibleAlternatives,
  withoutHiddenDefaults,
  writableBranches,
  type FilterRun,
  type Node,
  type ObjectNode,
  type Parse,
  type QueryParsing,
  type Shape
} from '../../core/index.js'
import { cacheKey, getOrCreate, once } from '../../util/cache.js'
import { MAX_PROBLEMS } from '../../util/problems.js'
import { isDictionary, isList, isObject } from '../../util/values.js'
import { changesValue, checksOf } from './checks.js'
import { convertZod, hasZodDefault } from './convert.js'
import { canEncode, changesAnything, hasMembers } from './encode.js'
import {
  cloneWith,
  contains,
  customSchema,
  inputSideOf,
  isOpen,
  mapInner,
  parseWithFirst,
  shapeOf,
  unlessAbsent,
  wrappedBy,
  zodSourceOf,
  type Issue,
  type Payload,
  type ZodRun,
  type ZodSchema
} from './internals.js'
import { notingOrder } from './list-order.js'
import { helperMarksOf, withoutCopies } from './marks.js'
import { errorsOf } from './validation.js'

/** The nodes that may describe one value, with unions replaced by their visible branches. */
type Nodes = readonly Node[]

/** What the body filter found out about a body. It reaches each schema through Zod's context. */
type Filtering = Pick<FilterRun, 'shapesOf' | 'memo' | 'validatedValues'>

/**
 * Returns a parser for what one view may write. Its input has the names used in code, and its issues
 * have the wire names.
 */
export function parserFor(schema: ZodSchema, root: Node, query?: QueryParsing): Parse {
  const nodes = alternativesOf([root])
  const narrowed = new ViewSchemas(schema, nodes, query).narrow(schema, nodes)
  return async (input, filtered) => {
    const { data, error } = await narrowed.safeParseAsync(input, { filtered })
    if (!error) return { value: data, errors: undefined }
    const listed = error.issues.slice(0, MAX_PROBLEMS)
    return { value: input, errors: errorsOf(listed.map((issue) => asClientSees(issue, nodes))) }
  }
}

/**
 * Clones a Zod schema without the fields and options that a view hides. It walks the schema and the
 * narrowed model side by side, and the model decides. The clones keep their checks and transforms.
 */
class ViewSchemas {
  readonly #root: Nodes
  readonly #query: QueryParsing | undefined
  readonly #hiddenKeys = once(() => hiddenKeysIn(this.#root))
  readonly #hasPreprocess: () => boolean
  readonly #narrowed = new Map<string, ZodSchema>()
  /** Whether a `z.preprocess` gets the whole input first, and so may reorder a list. */
  #isPreprocessed = false

  constructor(schema: ZodSchema, root: Nodes, query: QueryParsing | undefined) {
    this.#hasPreprocess = once(() => contains(schema, preprocessesContainer))
    this.#root = root
    this.#query = query
  }

  narrow(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const separate = nodes.find((node) => node.kind === 'any')?.separate
    if (separate) return this.#unlessParsed(schema, separate.nodeFor)
    const key = cacheKey([schema, ...nodes])
    return getOrCreate(this.#narrowed, key, () => {
      const made = this.#make(schema, nodes)
      const isListBody = nodes === this.#root && /^(array|tuple)$/.test(schema._zod.def.type)
      const needsOrder = isListBody ? !this.#isPreprocessed : this.#changesItems(schema)
      const narrowed = needsOrder ? notingOrder(made) : made
      const own = mayAddKeys(schema) ? nodesOf(schema, nodes).filter(isLoosened) : []
      if (own.length === 0) return narrowed
      const check = (payload: Payload): unknown =>
        (payload.value = withoutHidden(payload.value, own))
      const last = { _zod: { def: { check: 'overwrite' }, check, onattach: [] } }
      return cloneWith(narrowed, { checks: [...(narrowed._zod.def.checks ?? []), last] })
    })
  }

  /** A merge finds the items of such a list by their order, which a `z.preprocess` could change. */
  #changesItems(schema: ZodSchema): boolean {
    const isChangingList =
      schema._zod.def.type === 'array' && (!canEncode(schema) || changesAnything(schema))
    return isChangingList && !this.#hasPreprocess()
  }

  /** A separate value has been parsed already. Any other, such as a default, is granted nothing. */
  #unlessParsed(schema: ZodSchema, nodeFor: (stored: typeof NOT_ASKED) => Node): ZodSchema {
    const { optin, optout } = schema._zod
    const ungranted = once(() => this.narrow(schema, alternativesOf([nodeFor(NOT_ASKED)])))
    const parse: ZodRun = (payload, context) => {
      const { filtered } = context as { filtered?: Filtering }
      const isParsed = payload.value !== undefined && filtered?.validatedValues?.has(payload.value)
      return isParsed ? payload : ungranted()._zod.run(payload, context)
    }
    return customSchema(schema, {}, { parse, optin, optout })
  }

  #make(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { def } = schema._zod
    const same = (inner: ZodSchema): ZodSchema => this.narrow(inner, nodes)
    const own = nodes.filter((node) => isMadeFrom(node, schema))
    const at = (inner: ZodSchema, step?: number): ZodSchema => this.narrow(inner, inside(own, step))
    if (def.type === 'object') return this.#object(schema, own, nodes === this.#root)
    if (def.type === 'union') return this.#union(schema, nodes)
    if (def.type === 'tuple') {
      return cloneWith(schema, { items: def.items.map(at), rest: def.rest && at(def.rest) })
    }
    if (def.type === 'pipe') {
      if (inputSideOf(def) === 'in') return cloneWith(schema, { in: same(def.in) })
      this.#isPreprocessed ||= nodes === this.#root
      return cloneWith(schema, { out: this.#afterPreprocess(same(def.out), nodes) })
    }
    if (isKeyOf(schema)) return oneOfKeys(schema, new Map(own.flatMap(keysIn)))
    if (hasMembers(schema)) {
      const isPartial = own.some((node) => isObjectNode(node) && node.isPartial)
      return mapInner(schema, (item) => at(item), isPartial ? { partial: true } : {})
    }
    if (!def.innerType) return mapInner(schema, same)
    // Zod does not parse a default, so an object's default would bring its hidden fields in.
    const hasKeys = this.#query !== undefined && hasKeyOfInside(convertZod(schema, 'request'))
    const visiblePartOf = (given: unknown): unknown => {
      const value = hasKeys ? withoutHiddenDefaults(given, nodes, this.#hiddenKeys()) : given
      return this.#query?.isFilter ? value : withoutHidden(value, nodes)
    }
    return mapInner(schema, same, {
      get defaultValue() {
        return visiblePartOf(def.defaultValue)
      },
      catchValue: (context: unknown) => visiblePartOf(def.catchValue(context))
    })
  }

  /** Takes out hidden keys that `z.preprocess` added after the filter. In parameters, it refuses them. */
  #afterPreprocess(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { run, optin, optout } = schema._zod
    const parse: typeof run = (payload, context) => {
      const value = withoutHidden(payload.value, nodes)
      if (value === payload.value) return run(payload, context)
      return this.#query ? refuse(payload) : run({ ...payload, value }, context)
    }
    return customSchema(schema, {}, { parse, optin, optout })
  }

  #object(schema: ZodSchema, nodes: Nodes, isRoot: boolean): ZodSchema {
    const objects = nodes.filter(isObjectNode)
    const { shape, catchall } = schema._zod.def
    const isVisible = (key: string): boolean => fieldsWithKey(objects, key).length > 0
    // The default of a hidden filter is the server's choice, unless it names a field.
    const keepsDefault = (key: string): boolean =>
      this.#query?.isFilter === true &&
      isHiddenIn(objects, key) &&
      objects.some((object) => !object.isPartial && hasDefault(object, key)) &&
      !hasKeyOfInside(convertZod(shape[key] as ZodSchema, 'request'))
    // With a catch-all, a hidden key stays declared. Otherwise the catch-all would accept it.
    const keys = Object.keys(shape).filter(
      (key) => catchall ?? (isVisible(key) || keepsDefault(key))
    )
    const fieldAt = (key: string): ZodSchema => {
      const field = shape[key] as ZodSchema
      if (keepsDefault(key)) return asIfAbsent(field)
      if (!isVisible(key)) return unlessAbsent(field, () => ({ value: undefined, issues: [] }))
      if (isRoot && this.#query?.parsed?.includes(key)) return unlessAbsent(field)
      const narrowed = this.narrow(field, inside(objects, key))
      const isOptional = objects.some((object) => mayLack(object, key))
      const whole = isOptional ? unlessAbsent(field, narrowed._zod.run) : narrowed
      return objects.some(({ itemKey }) => itemKey === key) ? unlessPresent(whole) : whole
    }
    const others = isOpen(catchall) ? this.narrow(catchall, inside(objects, undefined)) : catchall
    return cloneWith(schema, { shape: shapeOf(keys, fieldAt), catchall: others })
  }

  #union(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { def, optin, optout } = schema._zod
    const visible = def.options.filter((option) => nodesOf(option, nodes).length > 0)
    const isAsWritten = (node: Node): boolean =>
      def.discriminator !== undefined && isObjectNode(node)
        ? !mayLack(node, def.discriminator)
        : !isLoosened(node)
    // In `zod/mini`, the union of `views.byView` has a parser of our own, which a clone would keep.
    // A transform there is always awaited, and Zod would let a later option overtake it.
    const isByView = def.options.some((option) => keywords.ENTRY in helperMarksOf(option))
    const isInOrder = def.discriminator === undefined && def.inclusive !== false
    const isZods = schema.or ?? !(isByView || (isInOrder && !canEncode(schema)))
    const isFilter = this.#query?.isFilter === true
    if (
      isZods &&
      !(isFilter && isInOrder) &&
      visible.length > 0 &&
      nodesOf(schema, nodes).every(isAsWritten)
    ) {
      return cloneWith(schema, { options: visible.map((option) => this.narrow(option, nodes)) })
    }

    // An option that has lost its tag or a required field takes more values than it should, and
    // would strip one that is meant for another option. `ranked` decides which options to try.
    const choices = visible.map((option): Choice => {
      const own = nodesOf(option, nodes)
      const objects = own.filter(isObjectNode)
      return {
        option: this.narrow(option, nodes),
        shapes: own.flatMap((node) => ('shape' in node ? node.shape : [])),
        keys: new Set(objects.flatMap(({ fields }) => fields.map(({ key }) => key))),
        hidden: objects.flatMap(({ hidden }) => [...hidden.keys()]),
        isLoose: own.some(isLoosened),
        takesMore: own.some(lacksRequired)
      }
    })
    const parse: ZodRun = (payload, context) => {
      const { value } = payload
      const { filtered } = context as { filtered?: Filtering }
      const attempt = (): ReturnType<ZodRun> =>
        parseWithFirst(
          ranked(choices, value, filtered?.shapesOf(value), isFilter),
          payload,
          context
        )
      if (!filtered || !isObject(value)) return attempt()
      // Each option of the unions above may lead to this value again.
      const result = getOrCreate(filtered.memo.of<ReturnType<ZodRun>>(choices), value, attempt)
      return result instanceof Promise ? result.then(copyOfResult) : copyOfResult(result)
    }
    return customSchema(schema, { type: 'union', checks: def.checks }, { parse, optin, optout })
  }
}

/** One option of a union, as the view sees it. */
interface Choice {
  option: ZodSchema
  shapes: readonly Shape[]
  keys: ReadonlySet<string>
  hidden: readonly string[]
  isLoose: boolean
  takesMore: boolean
}

/**
 * The options to try for a value. Those that it matched before it was filtered come first. They are
 * in Zod's order, but one that has lost a required field gives way to one that knows more keys.
 */
function ranked(
  choices: readonly Choice[],
  value: unknown,
  matchedShapes: ReadonlySet<Shape> | undefined,
  isOnlyMatched: boolean
): ZodSchema[] {
  const keys = isDictionary(value) ? Object.keys(value) : []
  const isMatched = ({ shapes }: Choice): boolean =>
    shapes.some((shape) => matchedShapes?.has(shape))
  const byKnownKeys = (some: readonly Choice[]): ZodSchema[] => {
    let most = 0
    const scored = some.toReversed().map(({ option, keys: own, takesMore }) => {
      const known = keys.filter((key) => own.has(key)).length
      most = Math.max(most, known)
      return { option, score: takesMore ? known : most }
    })
    scored.reverse().sort((first, second) => second.score - first.score)
    return scored.map(({ option }) => option)
  }
  const matched = choices.filter(isMatched)
  if (isOnlyMatched && matched.length > 0) return byKnownKeys(matched)
  // The filter may have removed the very key for which another option would refuse the value.
  const lacksKeyOf = ({ keys: own }: Choice): boolean =>
    matched.some(({ hidden }) => hidden.some((key) => own.has(key)))
  const others = choices.filter(
    (choice) => matched.length === 0 || !(choice.isLoose || isMatched(choice) || lacksKeyOf(choice))
  )
  return [...byKnownKeys(matched), ...byKnownKeys(others)]
}

/** Zod changes the path of each issue that it passes up, so a cached result must be copied. */
function copyOfResult(result: Payload): Payload {
  const issues = (result.issues as Partial<Issue>[]).slice(0, MAX_PROBLEMS)
  return { ...result, issues: issues.map((issue) => ({ ...issue, path: [...(issue.path ?? [])] })) }
}

/** Whether a check, or a record that changes its keys, could put a hidden field back. */
function mayAddKeys(schema: ZodSchema): boolean {
  const { def } = schema._zod
  const overwrites = (inner: ZodSchema): boolean => checksOf(inner).some(changesValue)
  const changes = (key: ZodSchema): boolean => overwrites(key) || key._zod.def.type === 'pipe'
  const changesKeys = ({ _zod }: ZodSchema): boolean =>
    _zod.def.keyType !== undefined && contains(_zod.def.keyType, changes)
  if (overwrites(schema)) return true
  // What a transform or a codec returns is the application's own value, in any form.
  const isPlainPipe = def.type === 'pipe' && !def.reverseTransform && canEncode(schema)
  if (isPlainPipe) return contains(def.out, (inner) => overwrites(inner) || changesKeys(inner))
  return /^(union|intersection)$/.test(def.type) && contains(schema, changesKeys)
}

function preprocessesContainer({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'pipe' && inputSideOf(def) === 'out' && contains(def.out, hasMembers)
}

/** The key of a merged item equals the stored one, and must stay as it is. A new item may get a default. */
function unlessPresent(schema: ZodSchema): ZodSchema {
  const { run, optin, optout } = schema._zod
  const parse: ZodRun = (payload, context) =>
    payload.value === undefined ? run(payload, context) : payload
  return customSchema(schema, {}, { parse, optin, optout })
}

function hasDefault({ shape }: ObjectNode, key: string): boolean {
  return shape.sources.some((source) => hasZodDefault(source, key))
}

/** Gives a schema's default, whatever the input is. */
function asIfAbsent(schema: ZodSchema): ZodSchema {
  const { run, optin, optout } = schema._zod
  const parse: ZodRun = (_payload, context) => run({ value: undefined, issues: [] }, context)
  return customSchema(schema, {}, { parse, optin, optout })
}

function refuse({ value }: Payload): Payload {
  return { value, issues: [{ code: 'custom', input: value, path: [] }] }
}

function isKeyOf(schema: ZodSchema): boolean {
  return keywords.KEY_OF in helperMarksOf(schema)
}

/** The wire name and the name in code of each field that a node of `views.keyOf` accepts. */
function keysIn(node: Node): [string, string][] {
  return node.kind === 'scalar' ? [...(node.keys ?? [])] : []
}

/** `views.keyOf` for one view. It checks the name again, because `z.preprocess` may have changed it. */
function oneOfKeys(schema: ZodSchema, keys: ReadonlyMap<unknown, string>): ZodSchema {
  const { run, optin } = schema._zod
  const inCode = new Set<unknown>(keys.values())
  const hasHiddenDefault = optin !== undefined && !inCode.has(helperMarksOf(schema).default)
  const parse: typeof run = (payload, context) => {
    const { value } = payload
    if (value === undefined && hasHiddenDefault) return payload
    if (typeof value !== 'string' && value !== null) return run(payload, context)
    const key = inCode.has(value) ? value : keys.get(value)
    return key === undefined ? refuse(payload) : run({ ...payload, value: key }, context)
  }
  return customSchema(schema, {}, { parse, optin })
}

function isObjectNode(node: Node): node is ObjectNode {
  return node.kind === 'object'
}

/** Whether an object at or beneath a node is partial, or has a hidden field. */
const isLoosened = anyReachable(isLoosenedObject)

/** Whether an object at or beneath a node may lack a key that its schema requires. */
const lacksRequired = anyReachable(
  (node) => isObjectNode(node) && node.shape.required.some((key) => mayLack(node, key))
)

function alternativesOf(nodes: Nodes): Node[] {
  return visibleAlternatives(nodes, writableBranches)
}

function isMadeFrom(node: Node, schema: ZodSchema): boolean {
  if (isKeyOf(schema)) return keysIn(node).length > 0
  const written = withoutCopies(schema)
  return 'shape' in node && node.shape.sources.some((source) => zodSourceOf(source) === written)
}

/** Those of `nodes` that were made from a schema. There are none if the view hides it. */
function nodesOf(schema: ZodSchema, nodes: Nodes): Node[] {
  const { def } = schema._zod
  const among = (inner: readonly ZodSchema[]): Node[] => inner.flatMap((one) => nodesOf(one, nodes))
  if (def.type === 'union') return among(def.options)
  if (def.type === 'pipe') return among([def[inputSideOf(def)]])
  if (def.type === 'intersection') return nodesOf(def.left, among([def.right]))
  // `z.undefined()` has no node, but must stay in its union, where it makes a key optional.
  if (def.type === 'undefined') return [{ kind: 'hidden' }]
  const wrapped = wrappedBy(schema)
  return wrapped.length > 0 ? among(wrapped) : nodes.filter((node) => isMadeFrom(node, schema))
}

function isHiddenIn(nodes: Nodes, key: unknown): boolean {
  const isHidden = nodes.some((node) => isObjectNode(node) && node.hidden.has(key as string))
  return isHidden && fieldsWithKey(nodes, key).length === 0
}

/** The nodes at a key or an index. If `step` is undefined, those for items or undeclared keys. */
function inside(nodes: Nodes, step: unknown): Node[] {
  const edges = nodes.flatMap((node) => {
    if (node.kind === 'array') return node.prefix[step as number] ?? node.items ?? []
    const fields = fieldsWithKey([node], step)
    return fields.length === 0 && isObjectNode(node) ? node.catchAlls : fields
  })
  return alternativesOf(edges.map(({ node }) => node))
}

/** A copy of a value without its hidden fields, or the value itself if it has none. */
function withoutHidden(value: unknown, nodes: Nodes): unknown {
  if (nodes.length === 0 || !isObject(value)) return value
  const entries = isList(value) ? [...value.entries()] : Object.entries(value)
  const visible = entries
    .filter(([key]) => !isHiddenIn(nodes, key))
    .map(([key, item]) => [key, withoutHidden(item, inside(nodes, key))] as const)
  if (entries.every(([, item], index) => visible[index] && Object.is(visible[index][1], item))) {
    return value
  }
  return isList(value) ? visible.map(([, item]) => item) : Object.fromEntries(visible)
}

/** Gives an issue the wire names. One about a hidden field becomes "Invalid input" on its object. */
function asClientSees(issue: Issue, root: Nodes): Issue {
  const path: PropertyKey[] = []
  let nodes = root
  for (const step of issue.path) {
    if (isHiddenIn(nodes, step)) return { code: 'custom', path, message: 'Invalid input' }
    path.push(fieldsWithKey(nodes, step)[0]?.name ?? step)
    nodes = inside(nodes, step)
  }
  const errors = issue.errors?.map((issues) => issues.map((inner) => asClientSees(inner, nodes)))
  return { ...issue, path, ...(errors && { errors }) }
}
