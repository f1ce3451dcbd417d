import { getOrCreate, Memo } from '../../util/cache.js'
import { isData } from '../../util/depth.js'
import { problemAt, type Problem } from '../../util/problems.js'
import {
  copyOf,
  elementAt,
  isDictionary,
  isList,
  mapValues,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import { reach, valuesIn } from '../../util/walk.js'
import {
  alternativesOf,
  childSlots,
  declaredFields,
  declaredKeys,
  matchingCatchAlls,
  reachableShapes,
  type Model,
  type Shape
} from '../schema/model.js'
import {
  anyReachable,
  childrenOf,
  edgesAt,
  fieldsByKey,
  fieldsWithKey,
  objectsOf,
  reachable,
  restricts,
  visibleAlternatives,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'

// A parameter that the view hides is refused rather than stripped, because a DELETE that lost its
// filter would delete everything. These functions find such parameters in a narrowed model.

export const NOT_ALLOWED = 'is not allowed'
export const NO_SUCH_VALUE = 'must be equal to one of the allowed values'

/** The parameters that depend on the view. `root` is narrowed for a caller with no view. */
export function dependentNames(shape: Shape, root: Node): string[] {
  const objects = objectsOf(root)
  return unique(declaredKeys(shape)).filter((key) => {
    const fields = fieldsWithKey(objects, key)
    const isHidden = fields.length === 0 || objects.some(({ hidden }) => hidden.has(key))
    return isHidden || fields.some(({ node }) => restricts(node))
  })
}

function refusalAt(path: readonly string[], message: string): Problem {
  const keyword = message === NOT_ALLOWED ? 'additionalProperties' : 'enum'
  return problemAt(path, keyword, message)
}

/**
 * The first problem in a querystring, params or headers. If the view hides the whole schema, `shape`,
 * the values pass only if that schema describes none of them.
 */
export function refusalOfPart(
  values: Dictionary,
  root: Node,
  shape: Shape,
  maxDepth: number
): Problem | undefined {
  if (root.kind !== 'hidden') return findRefusal(values, root, [], maxDepth, new Memo())
  const objects = alternativesOf(shape).filter((inner) => inner.kind === 'object')
  const declared = new Set(declaredKeys(shape))
  const isDescribed = (key: string): boolean =>
    declared.has(key) ||
    objects.some(({ catchAlls }) => matchingCatchAlls(catchAlls, key).length > 0)
  return Object.keys(values).some(isDescribed) ? refusalAt([], NOT_ALLOWED) : undefined
}

/** Finds the first hidden key or variant in `value`. The message names no other hidden field. */
function findRefusal(
  value: unknown,
  node: Node,
  path: readonly string[],
  depthLeft: number,
  memo: Memo
): Problem | undefined {
  if (node.kind === 'hidden') return refusalAt(path, NOT_ALLOWED)
  if (!restricts(node)) return undefined
  if (depthLeft <= 0) return refusalAt(path, NOT_ALLOWED)
  const inside = (item: unknown, inner: Node, ...keys: string[]): Problem | undefined =>
    findRefusal(item, inner, [...path, ...keys], depthLeft - 1, memo)

  if (node.kind === 'scalar') {
    // Fastify coerces an array of one item to that item.
    const isAccepted = toList(value).every((item) => node.keys?.has(item as string))
    return isAccepted ? undefined : refusalAt(path, NO_SUCH_VALUE)
  }
  if (node.kind === 'union') {
    const search = (): Problem | false => {
      const branches = branchesFor(value, node, depthLeft, memo)
      if (branches.some(({ kind }) => kind === 'hidden')) return refusalAt(path, NO_SUCH_VALUE)
      const problems = branches.map((branch) => inside(value, branch))
      // One branch is enough for a scalar, but a key that any branch hides stays hidden.
      const passes = !isDictionary(value) && problems.includes(undefined)
      return passes ? false : (problems.find(Boolean) ?? false)
    }
    // Cache the result, because each branch of an outer union may lead to this value again.
    const key = typeof value === 'object' ? value : `${depthLeft} ${JSON.stringify(value)}`
    return getOrCreate(memo.of<Problem | false>(node), key, search) || undefined
  }
  const container = node.kind === 'array' ? toList(value) : isDictionary(value) ? value : {}
  for (const [key, item] of Object.entries(container)) {
    const isHidden = node.kind === 'object' && node.hidden.has(key)
    if (isHidden) return refusalAt([...path, key], NOT_ALLOWED)
    const problems = edgesAt(node, key).map((edge) => inside(item, edge.node, key))
    if (problems.some(Boolean)) return problems.find(Boolean)
  }
  return undefined
}

const hasKeys = anyReachable((node) => node.kind === 'scalar' && node.keys !== undefined)

/** Copies `value`, replacing each wire name for a `views.keyOf` with the name in code. */
export function withKeysInCode(
  value: unknown,
  node: Node,
  depthLeft: number,
  memo = new Memo()
): unknown {
  if (!hasKeys(node) || depthLeft <= 0) return value
  const inside = (item: unknown, inner: Node | undefined): unknown =>
    inner ? withKeysInCode(item, inner, depthLeft - 1, memo) : item

  if (node.kind === 'scalar') return node.keys?.get(value as string) ?? value
  if (node.kind === 'array' && isList(value)) {
    return value.map((item, index) => inside(item, edgesAt(node, index)[0]?.node))
  }
  if (node.kind === 'object' && isDictionary(value)) {
    return mapValues(value, (item, key) => inside(item, fieldsByKey(node).get(key)?.node))
  }
  if (node.kind !== 'union') return value
  const accepts = (branch: Node): boolean => !findRefusal(value, branch, [], depthLeft, memo)
  return inside(value, branchesFor(value, node, depthLeft, memo).find(accepts))
}

/** The strings in the defaults of each parameter that uses `views.keyOf`. */
export function defaultKeysOf(root: Shape): Map<string, Set<string>> {
  const defaults = new Map<string, Set<string>>()
  for (const { key, slot } of declaredFields(root)) {
    const slots = reach([slot], ({ shape }) => childSlots(shape))
    if (!slots.some(({ shape }) => shape.kind === 'scalar' && shape.keysOf)) continue
    for (const text of valuesIn(slots.map(({ annotations }) => annotations.default))) {
      if (typeof text === 'string') getOrCreate(defaults, key, () => new Set()).add(text)
    }
  }
  return defaults
}

/** Copies an object of parameters with only the named fields, and without their defaults. */
export function withOnly(names: readonly string[], root: ObjectNode): ObjectNode {
  const fields = root.fields
    .filter(({ key }) => names.includes(key))
    .map((field) => ({
      ...field,
      required: field.required && field.annotations.default === undefined,
      annotations: copyOf(field.annotations, ['default'])
    }))
  const shape = { ...root.shape, constraints: [], required: [], closed: false }
  return { ...root, shape, fields, catchAlls: [] }
}

/** The names in code of the fields that a `views.keyOf` beneath `roots` does not accept. */
export function hiddenKeysIn(roots: readonly Node[]): Set<string> {
  const nodes = roots.flatMap((root) => reachable(root)).filter((node) => node.kind === 'scalar')
  const shapes = reachableShapes(roots.flatMap((root) => ('shape' in root ? root.shape : [])))
  const models = shapes.flatMap((shape) => (shape.kind === 'scalar' ? (shape.keysOf ?? []) : []))
  const hiddenKeysOf = (model: Model): string[] => {
    const own = nodes.filter(({ shape }) => shape.keysOf === model)
    const isAccepted = (key: string): boolean => own.some((node) => acceptsInCode(node, key))
    return declaredKeys(model.root.shape).filter((key) => !isAccepted(key))
  }
  return new Set(models.flatMap(hiddenKeysOf))
}

/**
 * Removes the `defaults` that the view does not accept from a `views.keyOf` parameter, given with
 * names in code. Sorting by a hidden field reveals it, even if the server chose that order.
 */
export function withoutHiddenDefaults(
  value: unknown,
  given: readonly Node[],
  defaults: ReadonlySet<string>
): unknown {
  const nodes = visibleAlternatives(given)
  if (nodes.some(({ kind }) => kind === 'any')) return value
  if (typeof value === 'string') {
    const isAllowed = !defaults.has(value) || nodes.some((node) => acceptsInCode(node, value))
    return isAllowed ? value : undefined
  }
  if (!isList(value) && !(isDictionary(value) && isData(value))) return value

  const kept = Object.entries(value).map(([key, item]) => {
    const inner = nodes.flatMap((node) => edgesAt(node, key)).map(({ node }) => node)
    return [key, withoutHiddenDefaults(item, inner, defaults)] as const
  })
  // A direction such as 'desc' means nothing once its field is gone.
  const isNeeded = (key: string): boolean =>
    nodes.some((node) =>
      node.kind === 'array'
        ? Number(key) < node.prefix.length
        : node.kind === 'object' && node.shape.required.includes(key)
    )
  if (kept.some(([key, item]) => item === undefined && isNeeded(key))) return undefined
  const entries = kept.filter(([, item]) => item !== undefined)
  if (entries.length === 0 && kept.length > 0 && nodes.length === 0) return undefined
  return isList(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)
}

function acceptsInCode(node: Node, text: string): boolean {
  if (node.kind !== 'scalar') return false
  const { literals, types } = node.shape
  if (node.keys) return [...node.keys.values()].includes(text)
  return literals?.includes(text) ?? types.includes('string')
}

/** The branches that a value may match. Fastify may wrap it in an array, or unwrap it. */
function branchesFor(value: unknown, node: UnionNode, depthLeft: number, memo: Memo): Node[] {
  const ids = node.picker().choose(value, depthLeft, memo)
  const other = isList(value) ? value[0] : [value]
  const found = ids.length > 0 ? ids : node.picker().choose(other, depthLeft, memo)
  return found.length > 0 ? found.map((id) => elementAt(node.branches, id).node) : childrenOf(node)
}
