import { groupBy, isDictionary, isList } from '../../util/values.js'
import { keysOfPath, pathOfKeys } from '../paths/parse.js'
import type { Mask } from '../paths/selection.js'
import { isNull } from '../schema/model.js'
import {
  edgesOf,
  isOnRequest,
  visibleAlternatives,
  type Node,
  type ObjectNode
} from '../views/nodes.js'
import { selectedFields, type SelectedField } from '../views/selected.js'
import { isRepeatOf, showsUndeclaredKeys, variantsOf } from '../views/variants.js'
import { stringifyExactly } from './stringifier.js'

/** An empty cell is null. */
export type Cell = string | number | bigint | boolean | null

/** Models that refer to each other have endless paths. Past this many, deeper objects stay in one cell. */
const MAX_COLUMNS = 1000
/** The header of a row that is not an object with fields. */
const ONLY_COLUMN = 'value'

/** One place in a row. It is a column, unless it is split into the columns of its fields. */
interface Place {
  /** The wire names that lead to it. */
  names: readonly string[]
  /** What the value can be, apart from null. */
  nodes: readonly Node[]
  mask: Mask | undefined
  /** The objects above it. One that is met again is recursive, and stays in one cell. */
  ancestors: readonly Node[]
  parts?: Place[]
}

/**
 * The rows and columns of a reply. The columns come from the narrowed model, and never from the data.
 *
 *   [{ id, address: { city }, tags: [] }]   has the columns   id, address.city, tags
 */
export class ReplyTable {
  readonly header: readonly string[]
  /** The wire names that lead from the reply to its rows. */
  readonly #listNames: readonly string[]
  readonly #columns: readonly { names: readonly string[]; isJson: boolean }[]

  /** `listPath` names the list inside a page. A reply without such a list ignores it. */
  constructor(root: Node, mask: Mask | undefined, listPath: string | undefined) {
    const whole: Place = { names: [], nodes: alternativesOf([root]), mask, ancestors: [] }
    const list = (listPath === undefined ? undefined : findList(whole, listPath)) ?? whole
    const items = list.nodes.flatMap((node) =>
      node.kind === 'array' ? edgesOf(node).map((edge) => edge.node) : node
    )
    const columns = columnsOf({ ...whole, nodes: alternativesOf(items), mask: list.mask })
    this.#listNames = list.names
    this.header = columns.map(({ names }) => (names.length > 0 ? pathOfKeys(names) : ONLY_COLUMN))
    this.#columns = columns.map(({ names, nodes }) => ({
      names,
      isJson: nodes.some(({ kind }) => kind !== 'scalar')
    }))
  }

  /** The rows in a reply's projected data. */
  rowsOf(data: unknown): readonly unknown[] {
    const list = valueAt(data, this.#listNames)
    if (list === undefined || list === null) return []
    return isList(list) ? list : [list]
  }

  cellsOf(row: unknown): Cell[] {
    return this.#columns.map(({ names, isJson }) => cellOf(valueAt(row, names), isJson))
  }
}

function alternativesOf(nodes: readonly Node[]): Node[] {
  return visibleAlternatives(nodes).filter((node) => node.kind !== 'scalar' || !isNull(node.shape))
}

/** The selected fields at a place, by wire name. The widest object comes first, and sets their order. */
function fieldsAt({ nodes, mask }: Place): Map<string, SelectedField[]> {
  const objects = nodes.flatMap((node) =>
    node.kind === 'object'
      ? variantsOf(node).toSorted((first, second) => second.fields.length - first.fields.length)
      : []
  )
  const selected = objects.flatMap((object) => selectedFields(object, mask))
  return groupBy(selected, ({ field }) => field.name)
}

function partsOf(place: Place): Place[] {
  return [...fieldsAt(place)].map(([name, selected]) => {
    const mask = selected[0]?.mask
    // A recursive model is followed for as long as the client names its fields.
    const isNamed = mask?.isPartial === true || selected.some(({ field }) => isOnRequest(field))
    return {
      names: [...place.names, name],
      nodes: alternativesOf(selected.map(({ field }) => field.node)),
      mask,
      ancestors: isNamed ? [] : [...place.ancestors, ...place.nodes]
    }
  })
}

/** Each step of the path is a wire name, or else a name in code. */
function findList(whole: Place, path: string): Place | undefined {
  const stepInto = (place: Place | undefined, step: string): Place | undefined => {
    const fields = place ? [...fieldsAt(place).values()].flat().map(({ field }) => field) : []
    const field = fields.find(({ name }) => name === step) ?? fields.find(({ key }) => key === step)
    return place && field && partsOf(place).find(({ names }) => names.at(-1) === field.name)
  }
  const list = keysOfPath(path).reduce(stepInto, whole)
  return list?.nodes.some(({ kind }) => kind === 'array') ? list : undefined
}

/** Objects are split level by level, so that the limit falls on the deepest of them. */
function columnsOf(row: Place): Place[] {
  const places = [row]
  for (const place of places) {
    if (!isSplit(place)) continue
    const parts = partsOf(place)
    if (place !== row && places.length + parts.length > MAX_COLUMNS) break
    place.parts = parts
    places.push(...parts)
  }
  const leavesOf = (place: Place): Place[] => place.parts?.flatMap(leavesOf) ?? [place]
  return leavesOf(row)
}

function isSplit(place: Place): boolean {
  const { nodes, ancestors } = place
  const hasColumns = (node: Node): boolean =>
    node.kind === 'object' &&
    !sendsOnlyUndeclaredKeys(node, place) &&
    !ancestors.some((outer) => isRepeatOf(node, outer))
  return nodes.length > 0 && nodes.every(hasColumns)
}

function sendsOnlyUndeclaredKeys(node: ObjectNode, place: Place): boolean {
  return showsUndeclaredKeys(node) && fieldsAt({ ...place, nodes: [node] }).size === 0
}

function valueAt(data: unknown, names: readonly string[]): unknown {
  let value = data
  for (const name of names) {
    if (!isDictionary(value) || !Object.hasOwn(value, name)) return undefined
    value = value[name]
  }
  return value
}

/** In a column that may hold JSON text, a string is JSON text too, so that a reader can parse every cell. */
function cellOf(value: unknown, isJson: boolean): Cell {
  if (typeof value === 'string' && !isJson) return value
  // JSON has no infinite number either.
  if (typeof value === 'number') return Number.isFinite(value) ? value : null
  if (typeof value === 'boolean' || typeof value === 'bigint') return value
  return value === undefined || value === null ? null : stringifyExactly(value, 0)
}
