import { getOrCreate, memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import { unique } from '../../util/values.js'
import { escapeName, keysOfPath } from '../paths/parse.js'
import { EXPANDING_ALL, type Mask } from '../paths/selection.js'
import type { RunTimeRule } from '../rules/rules.js'
import {
  declaredKeys,
  isNull,
  joinPath,
  reachableShapes,
  shapesUpToObjects,
  type ObjectShape,
  type Shape
} from '../schema/model.js'
import { grantRuleIn } from '../views/grants.js'
import {
  codecAt,
  edgesOf,
  edgesUpToObjects,
  isComputed,
  isOnRequest,
  rulesOf,
  type Edge,
  type Node,
  type ObjectNode
} from '../views/nodes.js'
import { selectedFields, type SelectedField } from '../views/selected.js'
import { showsUndeclaredKeys, variantsOf } from '../views/variants.js'

/** Past this many places, a client's selection is ignored, which only lists more paths. */
const MAX_MASKED_PLACES = 10_000

/** A narrowed model, and the selection that applies to it. */
interface Selected {
  node: Node
  mask: Mask | undefined
}

type ModelTest = (shape: Shape) => boolean

/** A handler asks for these on every request, so they are cached by mask, or else by node. */
const knownPaths = memoize<ModelTest, (node: Node) => WeakMap<Mask | Node, string[]>>(() =>
  memoize(() => new WeakMap())
)

/** The stored properties that serializing reads, as dotted paths. Each includes its subpaths. */
export function sourcePathsOf(root: Node, mask: Mask | undefined): string[] {
  const reads = new Reads()
  reads.addInside(root, mask, '', [])
  return outermost(reads.paths)
}

/**
 * The same for the objects of one model, wherever they occur in some replies. It throws if a rule
 * lacks `needs`, since a query that misses a property would give a wrong reply without an error.
 */
export function sourcePathsWithin(replies: readonly Selected[], isModel: ModelTest): string[] {
  const pathsOf = knownPaths(isModel)
  const lists = replies.map((reply) =>
    getOrCreate(pathsOf(reply.node), reply.mask ?? reply.node, () => findPaths(reply, isModel))
  )
  return lists.length === 1 ? lists.flat() : outermost(lists.flat())
}

function findPaths(reply: Selected, isModel: ModelTest): string[] {
  const reads = new Reads()
  for (const { node, mask } of placesIn(reply)) {
    if (node.kind === 'union') {
      const shapes = node.branches.map(({ shape }) => shape)
      const declared = shapes.filter(isModel).flatMap(declaredKeys)
      const keys = declared.length > 0 ? node.picker().discriminatorKeys() : []
      for (const key of keys) if (declared.includes(key)) reads.add(escapeName(key))
    }
    if (node.kind !== 'object') continue
    if (isModel(node.shape)) reads.addInside(node, mask, '', [])
    // A function of another model may read into this one, as `needs: ['author.id']` does.
    for (const { name, key, needs } of functionsOf(node, mask)) {
      if (!needs && !isModel(node.shape) && containsModel(node, isModel)) {
        reads.addUnknown(name, key === undefined ? node.shape.path : joinPath(node.shape.path, key))
      }
      for (const path of needs ?? []) {
        for (const rest of pathsIntoModel(node.shape, keysOfPath(path), isModel)) reads.add(rest)
      }
    }
  }
  if (reads.unknown.size > 0) {
    throw new errorCodes.FST_VIEWS_MISSING_NEEDS([...reads.unknown].join(' and '))
  }
  return outermost(reads.paths)
}

function outermost(all: readonly string[]): string[] {
  const paths = unique(all)
  if (paths.includes('*')) return ['*']
  return paths.filter((path) => !paths.some((outer) => path.startsWith(`${outer}.`)))
}

class Reads {
  /** The functions that do not list their `needs`. */
  readonly unknown = new Set<string>()
  readonly paths: string[] = []

  add(path: string): void {
    this.paths.push(path === '' ? '*' : path)
  }

  addUnknown(rule: string, place: string): void {
    this.unknown.add(`the "${rule}" of ${place === '' ? 'the model' : quote(place)}`)
  }

  addInside(node: Node, mask: Mask | undefined, path: string, ancestors: readonly Node[]): void {
    if (node.kind === 'scalar') {
      if (path !== '' && !isNull(node.shape)) this.add(path)
      return
    }
    const isRepeated = ancestors.includes(node)
    if (isRepeated || readsAnyKey(node)) this.add(path)
    if (isRepeated) return
    const deeper = [...ancestors, node]
    const under = (key: string): string => joinPath(path, escapeName(key))
    if (node.kind !== 'object') {
      const keys = node.kind === 'union' ? node.picker().discriminatorKeys() : []
      for (const key of keys) this.add(under(key))
      for (const edge of edgesOf(node)) this.addInside(edge.node, mask, path, deeper)
      return
    }

    for (const { field, mask: inner } of fieldsOf(node, mask)) {
      if (isComputed(field)) continue
      const count = this.paths.length
      // A recursive model is followed for as long as the client names its fields.
      const isNamed = isOnRequest(field) && inner !== EXPANDING_ALL
      this.addInside(field.node, inner, under(field.key), isNamed ? [] : deeper)
      // An object with no visible stored field must still be fetched.
      if (this.paths.length === count) this.add(under(field.key))
    }
    for (const { name, key, needs } of functionsOf(node, mask)) {
      if (!needs) this.addUnknown(name, key === undefined ? path : under(key))
      for (const needed of needs ?? []) this.add(joinPath(path, needed))
    }
  }
}

function readsAnyKey(node: Node): boolean {
  const codec = codecAt(node)
  if (node.kind === 'any' || (codec && !codec.isOptional)) return true
  if (node.kind === 'union') return node.shape.spelling === 'if'
  return node.kind === 'object' && showsUndeclaredKeys(node)
}

function fieldsOf(node: ObjectNode, mask: Mask | undefined): SelectedField[] {
  return variantsOf(node).flatMap((variant) => selectedFields(variant, mask))
}

/** The mask for a value to which `mask` cannot be followed. It only ever selects more. */
function widened(mask: Mask | undefined): Mask | undefined {
  return mask?.isExpanding ? EXPANDING_ALL : undefined
}

type UserFunction = Pick<RunTimeRule, 'name' | 'needs'> & { key?: string }

/** The user's functions that are called with an object of this node. */
function functionsOf(node: ObjectNode, mask: Mask | undefined): UserFunction[] {
  const fields = fieldsOf(node, mask).map(({ field }) => field)
  return [
    ...node.shape.defaults.flatMap(grantRuleIn),
    ...fields.flatMap((field) => rulesAround(field).map((rule) => ({ ...rule, key: field.key }))),
    ...variantsOf(node).flatMap(({ catchAlls }) => catchAlls.flatMap(rulesAround))
  ]
}

/** The rules of a field and of its variants, all of which get the object that has the field. */
function rulesAround(start: Edge): RunTimeRule[] {
  return edgesUpToObjects([start]).flatMap(rulesOf)
}

/** Every node that a reply can reach, with each selection that applies to it. */
function placesIn(reply: Selected): Selected[] {
  const places: Selected[] = []
  const masksByNode = new Map<Node, Set<Mask | undefined>>()
  const add = (node: Node, given: Mask | undefined): void => {
    const mask = places.length < MAX_MASKED_PLACES ? given : widened(given)
    const masks = getOrCreate(masksByNode, node, () => new Set<Mask | undefined>())
    if (!masks.has(mask)) places.push({ node, mask })
    masks.add(mask)
  }
  add(reply.node, reply.mask)
  for (const { node, mask } of places) {
    if (node.kind !== 'object') for (const edge of edgesOf(node)) add(edge.node, mask)
    else {
      for (const selected of fieldsOf(node, mask)) add(selected.field.node, selected.mask)
      for (const edge of variantsOf(node).flatMap((it) => it.catchAlls)) {
        add(edge.node, widened(mask))
      }
    }
  }
  return places
}

/** Whether the model is stored inside an object, so that the object's functions can read it. */
function containsModel(node: ObjectNode, isModel: ModelTest): boolean {
  const computed = node.fields.filter(isComputed).map(({ key }) => key)
  const stored = node.shape.fields.filter(({ key }) => !computed.includes(key))
  const shapes = [...stored, ...node.shape.catchAlls].map(({ slot }) => slot.shape)
  return reachableShapes(shapes).some(isModel)
}

/** What is left of a path at each object of the model that it passes through. */
function pathsIntoModel(start: ObjectShape, keys: readonly string[], isModel: ModelTest): string[] {
  let objects = [start]
  return keys.flatMap((key, index) => {
    const fields = objects.flatMap((object) => object.fields.filter((field) => field.key === key))
    const shapes = shapesUpToObjects(fields.map(({ slot }) => slot.shape))
    objects = shapes.filter((shape) => shape.kind === 'object')
    const rest = keys.slice(index + 1).map(escapeName)
    return objects.some(isModel) ? rest.join('.') : []
  })
}
