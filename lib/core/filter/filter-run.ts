import { isData } from '../../util/depth.js'
import type { ArrayNode, Branch, Edge, Node, ObjectNode, UnionNode } from '../views/nodes.js'
import { nullableInner, restricts } from '../views/nodes.js'
import type { BranchIntersections } from '../views/intersect-branches.js'
import { getOrCreate, Memo } from '../../util/cache.js'
import type { Shape, UnionShape } from '../schema/model.js'
import { elementAt, isDictionary, isList, setOwn, type Dictionary } from '../../util/values.js'
import { hasFromClass, isOpaque } from '../../util/instances.js'
import { isPart, type Part } from '../../util/multipart.js'
import { problemAt, ProblemList, type Problem } from '../../util/problems.js'

/** The lookup tables of one narrowed model, which all its inputs share. */
export interface FilterTables {
  intersections: BranchIntersections
  /** The wire names of all fields of the model, in any view. */
  declaredNames: ReadonlySet<string>
}

export interface FilterRunOptions {
  tables: FilterTables
  maxDepth: number
  /** Whether the result has the names in code. Else it keeps the wire names. */
  renames: boolean
  /** Whether values that no model describes are copied too. */
  copiesAll: boolean
  /** Whether objects get no prototype, so that a validator finds no `constructor` on them. */
  isBare?: boolean
  /** Whether a value of the wrong type is kept for the validator, because nothing is hidden. */
  keepsInvalid?: boolean
  /** Whether an item that is left out leaves `undefined` in its list. */
  leavesGaps?: boolean
  /** The run whose result is this one's input, with the branches that it chose. */
  earlier?: FilterRun | undefined
}

/** The branches of a union that one value matched. */
interface Match {
  node: UnionNode
  ids: readonly number[]
}

const LEFT_OUT = Symbol('left out')
const NO_PROBLEMS: readonly Problem[] = []

/** One walk over an input, which copies what the caller may write and notes the rest. */
export class FilterRun {
  /** Whether a declared field was left out, which another view might have kept. */
  strippedField = false
  /** Whether the input as a whole is outside the view. */
  isRootRefused = false
  readonly #options: FilterRunOptions
  readonly #path: (string | number)[] = []
  #refusals: ProblemList | undefined
  #invalidValues: ProblemList | undefined
  #memo: Memo | undefined
  #lastMatch: Match | undefined
  #branches: Map<UnionShape, Map<unknown, Match>> | undefined

  constructor(options: FilterRunOptions) {
    this.#options = options
  }

  /** Keys outside the view, whether they are hidden or do not exist. */
  get refusals(): readonly Problem[] {
    return this.#refusals?.problems ?? NO_PROBLEMS
  }

  /** Values of the wrong type. They may hold hidden fields, so they are emptied. */
  get invalid(): readonly Problem[] {
    return this.#invalidValues?.problems ?? NO_PROBLEMS
  }

  /** What choosing the branches of unions has found out about this input. */
  get memo(): Memo {
    return (this.#memo ??= new Memo())
  }

  run(input: unknown, root: Node): unknown {
    const value = input === undefined ? input : this.#visit(input, root)
    if (value !== LEFT_OUT) return value
    this.isRootRefused = true
    return typeof input === 'object' && input !== null ? emptied(input) : undefined
  }

  /** The branches that a filtered value matched while it still had its hidden fields. */
  branchesOf(value: unknown, { shape }: UnionNode): readonly number[] | undefined {
    return this.#branches?.get(shape)?.get(value)?.ids
  }

  /** The same as shapes, from every union that the value stands in. */
  shapesOf(value: unknown): Set<Shape> {
    const shapes = new Set<Shape>()
    for (const byValue of this.#branches?.values() ?? []) {
      const match = byValue.get(value)
      if (match) for (const id of match.ids) shapes.add(elementAt(match.node.branches, id).shape)
    }
    return shapes
  }

  noteBranches(value: unknown, node: UnionNode, ids: readonly number[]): void {
    if (typeof value !== 'object' || value === null) return
    // A renamed copy may be validated next, by someone who has only the first run.
    const { earlier } = this.#options
    if (earlier) {
      earlier.noteBranches(value, node, ids)
      return
    }
    // A megabyte holds 300,000 empty objects, and a list of branches for each would fill the heap.
    const last = this.#lastMatch
    const isSame =
      last?.node === node &&
      (last.ids === ids ||
        (last.ids.length === ids.length && last.ids.every((id, index) => id === ids[index])))
    this.#lastMatch = isSame ? last : { node, ids }
    this.#branches ??= new Map()
    getOrCreate(this.#branches, node.shape, () => new Map()).set(value, this.#lastMatch)
  }

  #visit(value: unknown, node: Node): unknown {
    if (node.kind === 'hidden') return this.#refuse(true)
    if (node.kind === 'union') return this.#union(value, node)
    if (typeof value !== 'object' || value === null) return value
    if (node.kind === 'object' && isDictionary(value)) return this.#object(value, [node])
    if (node.kind === 'array' && isList(value)) return this.#array(value, node)
    if (node.kind === 'any' || node.kind === 'payload') {
      return this.#options.copiesAll ? copyData(value) : value
    }
    if (node.kind === 'scalar' && !isList(value) && !isData(value)) return value
    // A validator may unwrap ['a'] for a string, and else refuses it itself.
    const isCoercible = node.kind === 'scalar' && !this.#options.copiesAll && isList(value)
    if (isCoercible && value.every((item) => typeof item !== 'object')) return value
    const type = node.kind === 'scalar' ? node.shape.types.join() : node.kind
    return this.#invalid(value, 'type', `must be ${type}`)
  }

  #at(step: string | number, value: unknown, edge: Edge): unknown {
    if (edge.node.kind === 'scalar' && (typeof value !== 'object' || value === null)) return value
    this.#path.push(step)
    const kept = this.#visit(value, edge.node)
    this.#path.pop()
    return kept
  }

  #array(value: readonly unknown[], { prefix, items }: ArrayNode): unknown {
    if (!items && value.length > prefix.length) {
      return this.#invalid(value, 'maxItems', `must NOT have more than ${prefix.length} items`)
    }
    const result: unknown[] = []
    for (let index = 0; index < value.length; index++) {
      const kept = this.#at(index, value[index], prefix[index] ?? (items as Edge))
      if (kept !== LEFT_OUT) result.push(kept)
      else if (index < prefix.length) return LEFT_OUT
      else if (this.#options.leavesGaps) result.push(undefined)
    }
    return result
  }

  #object(value: Dictionary, nodes: readonly ObjectNode[]): Dictionary {
    if (!isData(value)) return this.#instance(value, nodes)
    return isPart(value) ? this.#part(value, nodes) : this.#keys(value, Object.keys(value), nodes)
  }

  /** A key is kept by the first of `nodes` that has a place for it. */
  #keys(value: Dictionary, names: readonly string[], nodes: readonly ObjectNode[]): Dictionary {
    const { tables, renames, isBare } = this.#options
    const result = (isBare ? Object.create(null) : {}) as Dictionary
    for (const name of names) {
      const edge = tables.intersections.member(nodes, name)
      if (edge) {
        const kept = this.#at(name, value[name], edge)
        if (kept !== LEFT_OUT) setOwn(result, renames && 'key' in edge ? edge.key : name, kept)
      } else {
        this.#path.push(name)
        this.#refuse(tables.declaredNames.has(name))
        this.#path.pop()
      }
    }
    return result
  }

  /** The parser chose a part's keys, so they all stay, except those that the model hides. */
  #part(part: Part, nodes: readonly ObjectNode[]): Dictionary {
    // A catch-all applies only to `value`, which holds what the client sent.
    const isModelled = (name: string): boolean =>
      nodes.some(({ reserved }) => reserved.has(name)) ||
      (name === 'value' && this.#options.tables.intersections.member(nodes, name) !== undefined)
    const names = Object.keys(part).filter((name) => name !== 'fields' && isModelled(name))
    const copy: Dictionary = { ...part }
    for (const name of names) Reflect.deleteProperty(copy, name)
    // A model that hides fields, but does not mention `value`, may be meant for the part's JSON.
    const { value } = copy
    if (isDictionary(value) && nodes.some(restricts)) copy.value = this.#object(value, nodes)
    return Object.assign(copy, this.#keys(part, names, nodes))
  }

  /** An object that a parser or a hook made: a Buffer, a stream, or one of the application's classes. */
  #instance(value: Dictionary, nodes: readonly ObjectNode[]): Dictionary {
    const hidesNothing = !nodes.some(restricts)
    const declaresNothing = nodes.every((node) => node.reserved.size + node.catchAlls.length === 0)
    if (hidesNothing && (declaresNothing || isOpaque(value))) return value

    const declared = new Set(nodes.flatMap(({ reserved }) => [...reserved]))
    const getters = [...declared].filter((name) => hasFromClass(value, name))
    const names = [...Object.keys(value), ...getters]
    const result = this.#keys(value, names, nodes)
    const isUnchanged = hidesNothing && names.every((name) => result[name] === value[name])
    if (isUnchanged && !this.#options.copiesAll) return value
    // A getter could give a hidden field back, and the methods of a Buffer fail on a copy.
    if (getters.length > 0 || isOpaque(value)) return result
    return Object.setPrototypeOf(result, Object.getPrototypeOf(value) as object) as Dictionary
  }

  #union(value: unknown, node: UnionNode): unknown {
    const inner = nullableInner(node)
    if (inner) return value === null ? null : this.#visit(value, inner.node)
    const isScalar = typeof value !== 'object' || value === null
    if (isScalar && node.branches.every((branch) => branch.node.kind !== 'hidden')) return value

    let ids = this.#choose(value, node)
    if (ids.length === 0 && this.#options.keepsInvalid) ids = [...node.branches.keys()]
    if (ids.length === 0) {
      const rest = this.#invalid(value, 'anyOf', 'must match a schema in anyOf')
      // With its tag, a validator can say what is wrong with the value.
      const tag = node.picker().tag()
      const literal = tag && !tag.isHidden && isDictionary(value) ? value[tag.key] : undefined
      return tag && literal !== undefined && typeof literal !== 'object'
        ? { [tag.key]: literal }
        : rest
    }
    const result = this.#matching(
      value,
      ids.map((id) => elementAt(node.branches, id))
    )
    // Without its hidden tag, a value may match more branches. It is valid only for the first ones.
    this.noteBranches(result, node, this.#options.earlier?.branchesOf(value, node) ?? ids)
    return result
  }

  /** Each matching object keeps its keys, except those that any of the branches forbids. */
  #matching(value: unknown, branches: readonly Branch[]): unknown {
    const { intersections } = this.#options.tables
    const others = branches.filter(({ node }) => node.kind !== 'object')
    const { node: first } = intersections.combine(
      others.length > 0 ? branches : branches.slice(0, 1)
    )
    if (first.kind !== 'object' || !isDictionary(value)) return this.#visit(value, first)
    const objects: ObjectNode[] = []
    for (const branch of branches) {
      const { node } = others.length > 0 ? intersections.combine([branch, ...others]) : branch
      if (node.kind === 'object') objects.push(node)
    }
    return this.#object(value, objects.length > 0 ? objects : [first])
  }

  /** A validated value has lost its hidden tag, and may have been coerced into another branch. */
  #choose(value: unknown, node: UnionNode): readonly number[] {
    const { maxDepth, earlier } = this.#options
    const picker = node.picker()
    const before = earlier?.branchesOf(value, node)
    const now = picker.matches(value, maxDepth, this.memo)
    if (before?.some((id) => now.includes(id))) return before
    const ordered = picker.bestFirst(now, value, maxDepth, this.memo)
    return before ? [...before, ...ordered] : ordered
  }

  #refuse(isDeclared: boolean): typeof LEFT_OUT {
    this.strippedField ||= isDeclared
    this.#note((this.#refusals ??= new ProblemList()), 'additionalProperties', 'is not allowed')
    return LEFT_OUT
  }

  #invalid(value: unknown, keyword: string, message: string): unknown {
    if (this.#options.keepsInvalid) return value
    this.#note((this.#invalidValues ??= new ProblemList()), keyword, message)
    const scalarOnly = (item: unknown): unknown =>
      typeof item === 'object' && item !== null ? emptied(item) : item
    return isList(value) ? value.map(scalarOnly) : scalarOnly(value)
  }

  #note(list: ProblemList, keyword: string, message: string): void {
    if (!list.isFull) list.add(problemAt(this.#path, keyword, message))
  }
}

function emptied(value: object): unknown {
  return isList(value) ? [] : {}
}

/** A deep copy of plain data. What is more than `levels` deep is shared with the original. */
export function copyData(value: unknown, levels = Infinity): unknown {
  if (levels <= 0) return value
  if (isList(value)) return value.map((item) => copyData(item, levels - 1))
  if (!isDictionary(value) || !isData(value) || isPart(value)) return value
  const copy: Dictionary = {}
  for (const key of Object.keys(value)) {
    if (key !== '__proto__') copy[key] = copyData(value[key], levels - 1)
  }
  return copy
}
