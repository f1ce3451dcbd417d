import { getOrCreate, Memo } from '../../util/cache.js'
import { isData, nestsDeeper, TooDeep } from '../../util/depth.js'
import { copyData, hasFromClass, isOpaque, isPlainObject } from '../../util/instances.js'
import { isPart, type FormPart } from '../../util/multipart.js'
import { problemAt, ProblemList, type Problem } from '../../util/problems.js'
import {
  elementAt,
  isDictionary,
  isList,
  isObject,
  objectFor,
  setOwn,
  type Dictionary
} from '../../util/values.js'
import type { Shape, UnionShape } from '../schema/model.js'
import { NOT_ASKED } from '../views/counterpart.js'
import type { BranchIntersections } from '../views/intersect-branches.js'
import {
  nullableInner,
  restricts,
  type ArrayNode,
  type Branch,
  type Edge,
  type FieldNode,
  type Separate,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'
import { keepsScalars, keyTableOf } from './key-table.js'
import { NO_SUCH_VALUE } from './parameters.js'
import { branchesTakingAll } from './query-branches.js'
import { serverDefaultsOf } from './query-defaults.js'
import type { Stored } from './stored.js'

/** What all the runs of one filter share. */
export interface FilterSetup {
  intersections: BranchIntersections
  /** The wire names of all fields of the model, in any view. */
  declaredNames: ReadonlySet<string>
  maxDepth: number
  /** Whether the input is a body with `filter`, for which the rules of parameters hold. */
  isQuery: boolean
}

export interface FilterRunOptions {
  /** Whether the result uses the names in code. Otherwise it keeps the wire names. */
  renames: boolean
  /** Whether values that no model describes are copied too. */
  copiesAll: boolean
  /** Whether objects get no prototype, so that a validator finds no `constructor` on them. */
  isBare?: boolean
  /** Whether a value of the wrong type is kept for the validator, because nothing is hidden. */
  keepsInvalid?: boolean
  /** Whether the run throws `TooDeep` for an input that nests deeper than `maxDepth`. */
  checksDepth?: boolean
  /** Whether `refusals` lists what was dropped. Most routes strip in silence, and need no paths. */
  listsRefusals?: boolean
  /** Whether a dropped item leaves `undefined` in its array. */
  leavesGaps?: boolean
  /** Whether a query gets the defaults that its validator was not given. */
  fillsDefaults?: boolean
  /** The run that produced this run's input. It remembers which branches it chose. */
  earlier?: FilterRun | undefined
  /** The counterparts of the input's separate values. Without them, such values pass as they are. */
  stored?: Stored | undefined
}

/** A value that was filtered with a node of its own, and must be validated with that node. */
export interface SeparateValue {
  node: Node
  /** The shape that has the value, and its index or its name in code. */
  holder: Shape
  key: string | number
  /** The filtered object or list, and the value's index or wire name in it. */
  parent: Dictionary
  step: string | number
  /** Where the client put the value. */
  path: readonly (string | number)[]
}

/** The branches of a union that one value matched. */
interface Match {
  node: UnionNode
  ids: readonly number[]
}

const LEFT_OUT = Symbol('left out')
const NO_PROBLEMS: readonly Problem[] = []

/** One walk over an input. It copies what the caller may write, and records what it drops. */
export class FilterRun {
  /** Whether a declared field was left out, which another view might have kept. */
  strippedField = false
  /** Whether the view forbids the input as a whole. */
  isRootRefused = false
  /** A value comes after the values inside it. */
  readonly separateValues: SeparateValue[] = []
  /** What the validator has made of those. */
  validatedValues: Set<unknown> | undefined = undefined
  /** A result that the validator did not change, and in which it agreed with each union's match. */
  confirmedValue: unknown = undefined
  readonly #setup: FilterSetup
  readonly #options: FilterRunOptions
  readonly #path: (string | number)[] = []
  /** False inside a value whose depth is already known to be within the limit. */
  #checksDepth: boolean
  #refusals: ProblemList | undefined
  #invalidValues: ProblemList | undefined
  #memo: Memo | undefined
  #lastMatch: Match | undefined
  #branches: Map<UnionShape, Map<unknown, Match>> | undefined

  constructor(setup: FilterSetup, options: FilterRunOptions) {
    this.#setup = setup
    this.#options = options
    this.#checksDepth = options.checksDepth === true
  }

  /** The keys that were dropped, because they are hidden or undeclared. */
  get refusals(): readonly Problem[] {
    return this.#refusals?.problems ?? NO_PROBLEMS
  }

  /** The values of the wrong type. They may contain hidden fields, so they were emptied. */
  get invalid(): readonly Problem[] {
    return this.#invalidValues?.problems ?? NO_PROBLEMS
  }

  /** The cache for matching this input against the branches of unions. */
  get memo(): Memo {
    return (this.#memo ??= new Memo())
  }

  run(input: unknown, root: Node): unknown {
    const value = input === undefined ? input : this.#visit(input, root)
    if (value !== LEFT_OUT) return value
    this.isRootRefused = true
    return isObject(input) ? emptied(input) : undefined
  }

  /** The branches that a filtered value matched while it still had its hidden fields. */
  branchesOf(value: unknown, { shape }: UnionNode): readonly number[] | undefined {
    return this.#branches?.get(shape)?.get(value)?.ids
  }

  /** The shapes of the branches that a filtered value matched, in all of its unions. */
  shapesOf(value: unknown): Set<Shape> {
    const shapes = new Set<Shape>()
    for (const byValue of this.#branches?.values() ?? []) {
      const match = byValue.get(value)
      if (match) for (const id of match.ids) shapes.add(elementAt(match.node.branches, id).shape)
    }
    return shapes
  }

  noteBranches(value: unknown, node: UnionNode, ids: readonly number[]): void {
    if (!isObject(value)) return
    // The renamed copy may be validated next, and the validator is only given the first run.
    const { earlier } = this.#options
    if (earlier) {
      earlier.noteBranches(value, node, ids)
      return
    }
    // A megabyte fits 300,000 empty objects, and a separate match for each would fill the heap.
    const last = this.#lastMatch
    this.#lastMatch = last?.node === node && areSame(last.ids, ids) ? last : { node, ids }
    this.#branches ??= new Map()
    getOrCreate(this.#branches, node.shape, newMap).set(value, this.#lastMatch)
  }

  /** The depth of a value is checked on the way down, or all at once if a part may not be visited. */
  #visit(value: unknown, node: Node): unknown {
    if (!this.#checksDepth || !isObject(value)) return this.#filter(value, node)
    const hasRoom = this.#path.length < this.#setup.maxDepth
    if (hasRoom && node.kind === 'object' && isPlainObject(value)) {
      return this.#keys(value, Object.keys(value), [node])
    }
    const isPlainList = node.kind === 'array' && node.items && node.prefix.length === 0
    if (hasRoom && isPlainList && isList(value)) return this.#array(value, node)
    this.#checkDepth(value)
    this.#checksDepth = false
    const kept = this.#filter(value, node)
    this.#checksDepth = true
    return kept
  }

  #checkDepth(value: unknown): void {
    if (nestsDeeper(value, this.#setup.maxDepth - this.#path.length)) throw new TooDeep()
  }

  #filter(value: unknown, node: Node): unknown {
    if (node.kind === 'hidden') return this.#refuse(true)
    if (node.kind === 'union') return this.#union(value, node)
    if (node.kind === 'scalar' && node.keys && this.#options.renames) {
      return this.#keyInCode(value, node.keys)
    }
    if (typeof value !== 'object' || value === null) return value
    if (node.kind === 'object' && isDictionary(value)) return this.#object(value, [node])
    if (node.kind === 'array' && isList(value)) return this.#array(value, node)
    if (node.kind === 'any' || node.kind === 'payload') {
      return this.#options.copiesAll ? copyData(value) : value
    }
    if (node.kind === 'scalar' && !isList(value) && !isData(value)) return value
    // A validator may coerce ['a'] to a string, and otherwise reports the error itself.
    const isCoercible = node.kind === 'scalar' && !this.#options.copiesAll && isList(value)
    if (isCoercible && value.every((item) => typeof item !== 'object')) return value
    const type = node.kind === 'scalar' ? node.shape.types.join() : node.kind
    return this.#invalid(value, 'type', `must be ${type}`)
  }

  /** Translates the value of a `views.keyOf`. */
  #keyInCode(value: unknown, keys: ReadonlyMap<unknown, string>): unknown {
    return keys.get(value) ?? this.#invalid(value, 'enum', NO_SUCH_VALUE)
  }

  #at(step: string | number, value: unknown, edge: Edge): unknown {
    this.#path.push(step)
    const kept = this.#visit(value, edge.node)
    this.#path.pop()
    return kept
  }

  /** The edge for the value at an index or a wire name. A separate value has one of its own. */
  #edgeOf(edge: Edge, container: unknown, step: string | number): Edge {
    const { stored } = this.#options
    if (edge.node.kind !== 'any' || !edge.node.separate || !stored) return edge
    const [own, key] = [stored.separate.get(container), keyOf(edge, step)]
    return { ...edge, node: edge.node.separate.nodeFor(own?.has(key) ? own.get(key) : NOT_ASKED) }
  }

  #noteSeparate(
    edge: Edge,
    { node }: Edge,
    parent: object,
    step: string | number,
    sentAt = step
  ): void {
    const { holder } = (edge.node as { separate: Separate }).separate
    const [key, path] = [keyOf(edge, sentAt), [...this.#path, sentAt]]
    this.separateValues.push({ node, holder, key, parent: parent as Dictionary, step, path })
  }

  #array(value: readonly unknown[], { prefix, items }: ArrayNode): unknown {
    if (!items && value.length > prefix.length) {
      return this.#invalid(value, 'maxItems', `must NOT have more than ${prefix.length} items`)
    }
    const result: unknown[] = []
    const passesScalars = prefix.length === 0 && items !== undefined && keepsScalars(items.node)
    for (let index = 0; index < value.length; index++) {
      if (passesScalars && !isObject(value[index])) {
        result.push(value[index])
        continue
      }
      const edge = (index < prefix.length ? prefix[index] : items) as Edge
      const own = this.#edgeOf(edge, value, index)
      const kept = this.#at(index, value[index], own)
      if (kept !== LEFT_OUT) {
        if (own !== edge) this.#noteSeparate(edge, own, result, result.length, index)
        result.push(kept)
      } else if (index < prefix.length) return LEFT_OUT
      else if (this.#options.leavesGaps) result.push(undefined)
    }
    return result
  }

  #object(value: Dictionary, nodes: readonly ObjectNode[]): Dictionary {
    if (!isData(value)) return this.#instance(value, nodes)
    return isPart(value) ? this.#part(value, nodes) : this.#keys(value, Object.keys(value), nodes)
  }

  /** Copies each key for which one of `nodes` has a field or a catch-all. */
  #keys(value: Dictionary, names: readonly string[], nodes: readonly ObjectNode[]): Dictionary {
    const { intersections, declaredNames } = this.#setup
    const { renames, isBare, fillsDefaults } = this.#options
    const result = isBare ? (Object.create(null) as Dictionary) : objectFor(names.length)
    // With several nodes, the others may restrict a field further.
    const table = nodes.length === 1 ? keyTableOf(elementAt(nodes, 0)) : undefined
    for (const name of names) {
      const entry = table?.get(name)
      const edge = entry?.field ?? intersections.member(nodes, name)
      if (edge) {
        const item = value[name]
        const isReady = entry?.keepsScalars === true && !isObject(item)
        const own = isReady ? edge : this.#edgeOf(edge, value, name)
        const kept = isReady ? item : this.#at(name, item, own)
        if (kept === LEFT_OUT) continue
        if (own !== edge) this.#noteSeparate(edge, own, result, name)
        setOwn(result, renames && 'key' in edge ? edge.key : name, kept)
      } else {
        this.#path.push(name)
        if (this.#checksDepth) this.#checkDepth(value[name])
        this.#refuse(declaredNames.has(name))
        this.#path.pop()
      }
    }
    if (!fillsDefaults) return result
    for (const [key, fallback] of serverDefaultsOf(elementAt(nodes, 0))) {
      if (!Object.hasOwn(result, key)) setOwn(result, key, copyData(fallback))
    }
    return result
  }

  /** The keys of a multipart part come from the parser, so only hidden ones are dropped. */
  #part(part: FormPart, nodes: readonly ObjectNode[]): Dictionary {
    // A catch-all applies only to `value`, which contains what the client sent.
    const isModelled = (name: string): boolean =>
      nodes.some(({ reserved }) => reserved.has(name)) ||
      (name === 'value' && this.#setup.intersections.member(nodes, name) !== undefined)
    const names = Object.keys(part).filter((name) => name !== 'fields' && isModelled(name))
    const copy: Dictionary = { ...part }
    for (const name of names) Reflect.deleteProperty(copy, name)
    // A model that hides fields but does not declare `value` may describe the part's JSON.
    const { value } = copy
    if (isDictionary(value) && nodes.some(restricts)) copy.value = this.#object(value, nodes)
    return Object.assign(copy, this.#keys(part, names, nodes))
  }

  /** Filters an object made by a parser or a hook, such as a Buffer, a stream or an entity. */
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
    // Drop the prototype if a getter could expose a hidden field, or if its methods fail on a copy.
    if (getters.length > 0 || isOpaque(value)) return result
    return Object.setPrototypeOf(result, Object.getPrototypeOf(value) as object) as Dictionary
  }

  #union(value: unknown, node: UnionNode): unknown {
    const inner = nullableInner(node)
    if (inner) return value === null ? null : this.#visit(value, inner.node)
    if (this.#setup.isQuery) return this.#queryUnion(value, node)
    const isScalar = !isObject(value)
    if (isScalar && node.branches.every((branch) => branch.node.kind !== 'hidden')) return value

    let ids = this.#choose(value, node)
    if (ids.length === 0 && this.#options.keepsInvalid) ids = [...node.branches.keys()]
    if (ids.length === 0) {
      const rest = this.#invalid(value, 'anyOf', 'must match a schema in anyOf')
      // Keep the tag, so that the validator can report what is wrong with the value.
      const tag = node.picker().tag()
      const literal = tag && !tag.isHidden && isDictionary(value) ? value[tag.key] : undefined
      const isUsable = tag && literal !== undefined && typeof literal !== 'object'
      return isUsable ? { [tag.key]: literal } : rest
    }
    const result = this.#matching(value, node, ids)
    // Without its hidden tag a value may match more branches, but only the earlier ones count.
    this.noteBranches(result, node, this.#options.earlier?.branchesOf(value, node) ?? ids)
    return result
  }

  /** A query must fit one branch as a whole. A hidden variant is refused like a value that is none. */
  #queryUnion(value: unknown, node: UnionNode): unknown {
    if (!isObject(value) && !restricts(node)) return value
    const { maxDepth } = this.#setup
    const branchAt = (id: number): Branch => elementAt(node.branches, id)
    const matched = node.picker().choose(value, maxDepth, this.memo)
    const visible = matched.filter((id) => branchAt(id).node.kind !== 'hidden')
    const fitting =
      visible.length > 1 ? branchesTakingAll(value, node, visible, maxDepth, this.memo) : visible
    if (fitting.length === 0 || visible.length < matched.length) {
      this.#noteInvalid('anyOf', 'must match a schema in anyOf')
    }
    // The view's validator says what is wrong, and it knows nothing that is hidden.
    if (visible.length === 0) return copyData(value)

    // If no branch fits, the best one names the key that is too much.
    const ids = fitting.length > 0 ? fitting : visible.slice(0, 1)
    const others = fitting.length > 0 ? visible.filter((id) => !ids.includes(id)) : []
    const result = this.#matching(value, node, [...ids, ...others])
    this.noteBranches(result, node, ids)
    return result
  }

  /** Keeps the keys of every matching object branch, except keys that any branch forbids. */
  #matching(value: unknown, union: UnionNode, ids: readonly number[]): unknown {
    if (ids.length === 1) {
      return this.#visit(value, elementAt(union.branches, elementAt(ids, 0)).node)
    }
    const branches = ids.map((id) => elementAt(union.branches, id))
    const { intersections } = this.#setup
    const others = branches.filter(({ node }) => node.kind !== 'object')
    const first = (others.length > 0 ? intersections.combine(branches) : elementAt(branches, 0))
      .node
    if (first.kind !== 'object' || !isDictionary(value)) return this.#visit(value, first)
    const objects = branches
      .map((one) => (others.length > 0 ? intersections.combine([one, ...others]) : one).node)
      .filter((node) => node.kind === 'object')
    return this.#object(value, objects.length > 0 ? objects : [first])
  }

  /** A validated value has lost its hidden tag and may be coerced, so earlier matches count too. */
  #choose(value: unknown, node: UnionNode): readonly number[] {
    const { maxDepth } = this.#setup
    const picker = node.picker()
    const before = this.#options.earlier?.branchesOf(value, node)
    const now = picker.matches(value, maxDepth, this.memo)
    if (before?.some((id) => now.includes(id))) return before
    const ordered = picker.bestFirst(now, value, maxDepth, this.memo)
    return before ? [...before, ...ordered] : ordered
  }

  #refuse(isDeclared: boolean): typeof LEFT_OUT {
    this.strippedField ||= isDeclared
    const run = this.#reporter
    if (run.#options.listsRefusals) {
      this.#note((run.#refusals ??= new ProblemList()), 'additionalProperties', 'is not allowed')
    }
    return LEFT_OUT
  }

  #invalid(value: unknown, keyword: string, message: string): unknown {
    if (this.#options.keepsInvalid) return value
    this.#noteInvalid(keyword, message)
    const scalarOnly = (item: unknown): unknown => (isObject(item) ? emptied(item) : item)
    return isList(value) ? value.map(scalarOnly) : scalarOnly(value)
  }

  #noteInvalid(keyword: string, message: string): void {
    const run = this.#reporter
    this.#note((run.#invalidValues ??= new ProblemList()), keyword, message)
  }

  /** The run that gets the problems. In a query, those found after validation count too. */
  get #reporter(): FilterRun {
    return (this.#setup.isQuery ? this.#options.earlier : undefined) ?? this
  }

  #note(list: ProblemList, keyword: string, message: string): void {
    if (!list.isFull) list.add(problemAt(this.#path, keyword, message))
  }
}

const newMap = (): Map<unknown, Match> => new Map()

function areSame(first: readonly number[], second: readonly number[]): boolean {
  if (first.length !== second.length) return false
  for (let index = 0; index < first.length; index++) {
    if (first[index] !== second[index]) return false
  }
  return true
}

function keyOf(edge: Edge | FieldNode, step: string | number): string | number {
  return 'key' in edge ? edge.key : step
}

function emptied(value: object): unknown {
  return isList(value) ? [] : {}
}
