import { getOrCreate, Identities, once } from '../../util/cache.js'
import type { FilterRun } from '../../core/filter/filter-run.js'
import { hiddenKeysIn, withoutHiddenDefaults } from '../../core/filter/parameters.js'
import { MAX_PROBLEMS } from '../../util/problems.js'
import { isDictionary, isList, mapValues, type Dictionary } from '../../util/values.js'
import {
  anyReachable,
  fieldsByKey,
  isLoosenedObject,
  visibleAlternatives,
  type FieldNode,
  type Node,
  type ObjectNode
} from '../../core/views/nodes.js'
import { KEY_OF } from '../../core/schema/keywords.js'
import type { Shape } from '../../core/schema/model.js'
import { hasKeyOfInside } from '../../core/schema/scan.js'
import { writableBranches } from '../../core/views/writable-branches.js'
import { inputSchemaOf } from './convert.js'
import {
  cloneWith,
  customSchema,
  inputSideOf,
  parseWithFirst,
  shapeOf,
  unlessAbsent,
  wrappedBy,
  zodSourceOf,
  type Issue,
  type Payload,
  type Run,
  type ZodSchema
} from './internals.js'
import { helperMarksOf, withoutCopies } from './marks.js'

/** The nodes that may describe one value, with unions replaced by their visible branches. */
type Nodes = readonly Node[]

/** What the body filter noted. Zod hands it on to every schema as a part of its context. */
type Filtering = Pick<FilterRun, 'shapesOf' | 'memo'>

/** What Zod made of an input. */
export interface Parsed {
  value: unknown
  issues: readonly Issue[] | undefined
}

/**
 * Returns Zod's parser for what one view may write. It takes the names in code, and its issues have
 * the wire names. Only parameters have `parsedAlready`, the root's fields that pass as they are.
 */
export function parserFor(
  schema: ZodSchema,
  root: Node,
  parsedAlready?: readonly string[]
): (input: unknown, filtered?: Filtering) => Promise<Parsed> {
  const nodes = alternativesOf([root])
  const narrowed = new ViewSchemas(nodes, parsedAlready).narrow(schema, nodes)
  return async (input, filtered) => {
    const { data, error } = await narrowed.safeParseAsync(input, { filtered })
    if (!error) return { value: data, issues: undefined }
    const listed = error.issues.slice(0, MAX_PROBLEMS)
    return { value: input, issues: listed.map((issue) => asClientSees(issue, nodes)) }
  }
}

/**
 * Copies a Zod schema without what a narrowed model lacks. It decides nothing itself: it walks the
 * schema and the nodes side by side. Checks and transforms stay, because each copy is a clone.
 */
class ViewSchemas {
  readonly #root: Nodes
  readonly #parsedAlready: readonly string[] | undefined
  readonly #hiddenKeys = once(() => hiddenKeysIn(this.#root))
  readonly #identities = new Identities()
  readonly #narrowed = new Map<string, ZodSchema>()

  constructor(root: Nodes, parsedAlready: readonly string[] | undefined) {
    this.#root = root
    this.#parsedAlready = parsedAlready
  }

  narrow(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const key = this.#identities.key([schema, ...nodes])
    return getOrCreate(this.#narrowed, key, () => this.#make(schema, nodes))
  }

  #make(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { def } = schema._zod
    const same = (inner: ZodSchema): ZodSchema => this.narrow(inner, nodes)
    const own = nodes.filter((node) => isMadeFrom(node, schema))
    const at = (inner: ZodSchema, step?: number): ZodSchema => this.narrow(inner, inside(own, step))
    const clone = (changes: object): ZodSchema => cloneWith(schema, changes)
    switch (def.type) {
      case 'object':
        return this.#object(schema, own.filter(isObject), nodes === this.#root)
      case 'union':
        return this.#union(schema, nodes)
      case 'array':
        return clone({ element: at(def.element) })
      case 'tuple':
        return clone({ items: def.items.map(at), rest: def.rest && at(def.rest) })
      case 'record':
      case 'map':
      case 'set': {
        const isPartial = own.some((node) => isObject(node) && node.isPartial)
        return clone({ valueType: at(def.valueType), ...(isPartial && { partial: true }) })
      }
      case 'intersection':
        return clone({ left: same(def.left), right: same(def.right) })
      case 'pipe':
        return clone(
          inputSideOf(def) === 'in'
            ? { in: same(def.in) }
            : { out: this.#afterPreprocess(same(def.out), nodes) }
        )
      case 'lazy':
        return clone({
          getter: once(() => wrappedBy(schema).map(same)[0]),
          _cachedInner: undefined
        })
    }
    if (isKeyOf(schema)) return oneOfKeys(schema, new Map(own.flatMap(keysIn)))
    if (!def.innerType) return schema
    // Zod does not parse a default, so that of an object would bring its hidden fields in.
    const hasKeys = this.#parsedAlready !== undefined && hasKeyOfInside(inputSchemaOf(schema))
    const visiblePartOf = (value: unknown): unknown =>
      withoutHidden(
        hasKeys ? withoutHiddenDefaults(value, nodes, this.#hiddenKeys()) : value,
        nodes
      )
    return clone({
      innerType: same(def.innerType),
      get defaultValue() {
        return visiblePartOf(def.defaultValue)
      },
      catchValue: (context: unknown) => visiblePartOf(def.catchValue(context))
    })
  }

  /** `z.preprocess` can make keys that the filter never saw. A parameter is refused, never dropped. */
  #afterPreprocess(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { run, optin, optout } = schema._zod
    const parse: typeof run = (payload, context) => {
      if (!hasHidden(payload.value, nodes)) return run(payload, context)
      if (this.#parsedAlready) return refuse(payload)
      return run({ ...payload, value: withoutHidden(payload.value, nodes) }, context)
    }
    return customSchema(schema, {}, { parse, optin, optout })
  }

  #object(schema: ZodSchema, objects: readonly ObjectNode[], isRoot: boolean): ZodSchema {
    const { shape, catchall } = schema._zod.def
    const isVisible = (key: string): boolean => fieldsNamed(objects, key).length > 0
    // `z.preprocess` can make keys that the filter never saw, and a catch-all would keep them.
    const keys = Object.keys(shape).filter((key) => catchall ?? isVisible(key))
    const fieldAt = (key: string): ZodSchema => {
      const field = shape[key] as ZodSchema
      if (!isVisible(key)) return unlessAbsent(field, () => ({ value: undefined, issues: [] }))
      if (isRoot && this.#parsedAlready?.includes(key)) return unlessAbsent(field, (same) => same)
      const narrowed = this.narrow(field, inside(objects, key))
      const mayLack = objects.some(({ isPartial, hidden }) => isPartial || hidden.has(key))
      return mayLack ? unlessAbsent(field, narrowed._zod.run) : narrowed
    }
    const isOpen = catchall && catchall._zod.def.type !== 'never'
    return cloneWith(schema, {
      shape: shapeOf(keys, fieldAt),
      catchall: isOpen ? this.narrow(catchall, inside(objects, undefined)) : catchall
    })
  }

  #union(schema: ZodSchema, nodes: Nodes): ZodSchema {
    const { def, optin, optout } = schema._zod
    const visible = def.options.filter((option) => nodesOf(option, nodes).length > 0)
    const isAsWritten = (node: Node): boolean =>
      def.discriminator !== undefined && isObject(node)
        ? !node.isPartial && !node.hidden.has(def.discriminator)
        : !isLoosened(node)
    if (schema.or && visible.length > 0 && nodesOf(schema, nodes).every(isAsWritten)) {
      return cloneWith(schema, { options: visible.map((option) => this.narrow(option, nodes)) })
    }

    // An option that has lost its tag or a required field takes more values, and would change one
    // that is meant for another. So it gets no value that matched only other options before it was
    // filtered. Those that did match go first, and among equals the one that knows the most keys.
    const choices = visible.map((option): Choice => {
      const own = nodesOf(option, nodes)
      return {
        option: this.narrow(option, nodes),
        shapes: own.flatMap((node) => ('shape' in node ? node.shape : [])),
        keys: new Set(own.filter(isObject).flatMap(({ fields }) => fields.map(({ key }) => key))),
        isLoose: own.some(isLoosened)
      }
    })
    const parse: Run = (payload, context) => {
      const { value } = payload
      const { filtered } = context as { filtered?: Filtering }
      const attempt = (): ReturnType<Run> =>
        parseWithFirst(ranked(choices, value, filtered?.shapesOf(value)), payload, context)
      if (!filtered || typeof value !== 'object' || value === null) return attempt()
      // Each option of the unions above may lead to this value again.
      const result = getOrCreate(filtered.memo.of<ReturnType<Run>>(choices), value, attempt)
      return result instanceof Promise ? result.then(copyOfResult) : copyOfResult(result)
    }
    return customSchema(schema, { type: 'union', checks: def.checks }, { parse, optin, optout })
  }
}

/** One option of a union, with what the view has of it. */
interface Choice {
  option: ZodSchema
  shapes: readonly Shape[]
  keys: ReadonlySet<string>
  isLoose: boolean
}

function ranked(
  choices: readonly Choice[],
  value: unknown,
  matchedShapes: ReadonlySet<Shape> | undefined
): ZodSchema[] {
  const keys = isDictionary(value) ? Object.keys(value) : []
  const isMatched = ({ shapes }: Choice): boolean =>
    shapes.some((shape) => matchedShapes?.has(shape))
  const byKnownKeys = (some: readonly Choice[]): ZodSchema[] =>
    some
      .map((choice) => ({ choice, known: keys.filter((key) => choice.keys.has(key)).length }))
      .sort((first, second) => second.known - first.known)
      .map(({ choice }) => choice.option)
  const matched = choices.filter(isMatched)
  const others = choices.filter(
    (choice) => matched.length === 0 || (!choice.isLoose && !isMatched(choice))
  )
  return [...byKnownKeys(matched), ...byKnownKeys(others)]
}

/** Zod adds to the path of each issue on the way up, so a result that is kept is handed on as a copy. */
function copyOfResult(result: Payload): Payload {
  const issues = (result.issues as Partial<Issue>[]).slice(0, MAX_PROBLEMS)
  return { ...result, issues: issues.map((issue) => ({ ...issue, path: [...(issue.path ?? [])] })) }
}

function refuse({ value }: Payload): Payload {
  return { value, issues: [{ code: 'custom', input: value, path: [] }] }
}

function isKeyOf(schema: ZodSchema): boolean {
  return KEY_OF in helperMarksOf(schema)
}

/** The wire name and the name in code of each field that a node of `views.keyOf` accepts. */
function keysIn(node: Node): [string, string][] {
  return node.kind === 'scalar' ? [...(node.keys ?? [])] : []
}

/** `views.keyOf` for one view. `z.preprocess` can make a name that the request's check never saw. */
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

function isObject(node: Node): node is ObjectNode {
  return node.kind === 'object'
}

/** Whether an object at or beneath `node` may lack a key that its schema requires. */
const isLoosened = anyReachable(isLoosenedObject)

function alternativesOf(nodes: Nodes): Node[] {
  return visibleAlternatives(nodes, writableBranches)
}

function isMadeFrom(node: Node, schema: ZodSchema): boolean {
  if (isKeyOf(schema)) return keysIn(node).length > 0
  const written = withoutCopies(schema)
  return 'shape' in node && node.shape.sources.some((source) => zodSourceOf(source) === written)
}

/** Those of `nodes` that stand for a schema. There are none if the view hides it. */
function nodesOf(schema: ZodSchema, nodes: Nodes): Node[] {
  const { def } = schema._zod
  const among = (inner: readonly ZodSchema[]): Node[] => inner.flatMap((one) => nodesOf(one, nodes))
  if (def.type === 'union') return among(def.options)
  if (def.type === 'pipe') return among([def[inputSideOf(def)]])
  if (def.type === 'intersection') return nodesOf(def.left, among([def.right]))
  // JSON has no such value, so it has no node, but it makes a key optional.
  if (def.type === 'undefined') return [{ kind: 'hidden' }]
  const wrapped = wrappedBy(schema)
  return wrapped.length > 0 ? among(wrapped) : nodes.filter((node) => isMadeFrom(node, schema))
}

function fieldsNamed(nodes: Nodes, key: unknown): FieldNode[] {
  return nodes.filter(isObject).flatMap((node) => fieldsByKey(node).get(key) ?? [])
}

function isHiddenIn(nodes: Nodes, key: unknown): boolean {
  const isHidden = nodes.some((node) => isObject(node) && node.hidden.has(key as string))
  return isHidden && fieldsNamed(nodes, key).length === 0
}

/** The nodes at a key or an index. Without one, those of the items or of the undeclared keys. */
function inside(nodes: Nodes, step: unknown): Node[] {
  const edges = nodes.flatMap((node) => {
    if (node.kind === 'array') return node.prefix[step as number] ?? node.items ?? []
    const fields = fieldsNamed([node], step)
    return fields.length === 0 && isObject(node) ? node.catchAlls : fields
  })
  return alternativesOf(edges.map(({ node }) => node))
}

function hasHidden(value: unknown, nodes: Nodes): boolean {
  if (nodes.length === 0) return false
  if (isList(value)) return value.some((item, index) => hasHidden(item, inside(nodes, index)))
  return Object.entries(isDictionary(value) ? value : {}).some(
    ([key, item]) => isHiddenIn(nodes, key) || hasHidden(item, inside(nodes, key))
  )
}

function withoutHidden(value: unknown, nodes: Nodes): unknown {
  if (nodes.length === 0) return value
  if (isList(value)) return value.map((item, index) => withoutHidden(item, inside(nodes, index)))
  if (!isDictionary(value) || Object.getPrototypeOf(value) !== Object.prototype) return value
  const visible: Dictionary = Object.fromEntries(
    Object.entries(value).filter(([key]) => !isHiddenIn(nodes, key))
  )
  return mapValues(visible, (item, key) => withoutHidden(item, inside(nodes, key)))
}

/** A refinement may blame a hidden field. The issue then moves to its object, without its words. */
function asClientSees(issue: Issue, root: Nodes): Issue {
  const path: PropertyKey[] = []
  let nodes = root
  for (const step of issue.path) {
    if (isHiddenIn(nodes, step)) return { code: 'custom', path, message: 'Invalid input' }
    path.push(fieldsNamed(nodes, step)[0]?.name ?? step)
    nodes = inside(nodes, step)
  }
  const errors = issue.errors?.map((issues) => issues.map((inner) => asClientSees(inner, nodes)))
  return { ...issue, path, ...(errors && { errors }) }
}
