import { isData } from '../depth.js'
import type { ArrayNode, Edge, FieldNode, Node, ObjectNode, UnionNode } from '../narrow/nodes.js'
import { nullableInner } from '../narrow/nodes.js'
import { Overlays } from '../narrow/overlay.js'
import { remember } from '../cache.js'
import { elementAt, isDictionary, isList, setOwn, type Dictionary } from '../values.js'

export const MAX_PROBLEMS = 1000

/** Something wrong with one place of the input, in the form of Ajv's errors. */
export interface Problem {
  instancePath: string
  schemaPath: string
  keyword: string
  params: Dictionary
  message: string
}

/** What every pass over one narrowed model shares. */
export class FilterTables {
  readonly overlays = new Overlays()
  /** The wire names of all fields of the model, in any view. */
  readonly declaredNames: ReadonlySet<string>
  readonly #fieldsByName = new WeakMap<ObjectNode, ReadonlyMap<string, FieldNode>>()

  constructor(declaredNames: ReadonlySet<string>) {
    this.declaredNames = declaredNames
  }

  fieldsOf(node: ObjectNode): ReadonlyMap<string, FieldNode> {
    return (
      this.#fieldsByName.get(node) ??
      remember(
        this.#fieldsByName,
        node,
        () => new Map(node.fields.map((field) => [field.name, field]))
      )
    )
  }
}

export interface PassOptions {
  tables: FilterTables
  maxDepth: number
  /** Whether the result has the names in code. Else it keeps the wire names. */
  renames: boolean
  /** Whether values that no model describes are copied too. */
  copiesAll: boolean
  /** Whether objects get no prototype, so that a validator finds no `constructor` on them. */
  isBare?: boolean
  /** The pass whose result is this one's input, with the branches that it chose. */
  earlier?: Pass | undefined
}

const LEFT_OUT = Symbol('left out')

/** One walk over an input, which copies what the caller may write and notes the rest. */
export class Pass {
  /** Keys outside the view, whether they are hidden or do not exist. */
  readonly refusals: Problem[] = []
  /** Values that have no place in the model. They are emptied, so that a validator names them. */
  readonly misfits: Problem[] = []
  /** Whether a declared field was left out, which another view might have kept. */
  strippedField = false
  /** Whether the input as a whole is outside the view. */
  isRootRefused = false
  readonly #options: PassOptions
  readonly #path: (string | number)[] = []
  #choices: Map<unknown, readonly number[]> | undefined

  constructor(options: PassOptions) {
    this.#options = options
  }

  run(input: unknown, root: Node): unknown {
    const value = input === undefined ? input : this.#visit(input, root)
    if (value !== LEFT_OUT) return value
    this.isRootRefused = true
    return typeof input === 'object' && input !== null ? emptied(input) : undefined
  }

  #visit(value: unknown, node: Node): unknown {
    if (node.kind === 'hidden') return this.#refuse(true)
    if (node.kind === 'union') return this.#union(value, node)
    if (typeof value !== 'object' || value === null) return value
    if (node.kind === 'object' && isDictionary(value)) {
      // A parser may give a Buffer or a stream, which `{ type: 'object' }` is meant to let through.
      const isOpaque = node.shape.fields.length + node.catchAlls.length === 0 && !isData(value)
      return isOpaque ? value : this.#object(value, [node])
    }
    if (node.kind === 'array' && isList(value)) return this.#array(value, node)
    if (node.kind === 'any' || node.kind === 'payload') {
      return this.#options.copiesAll ? copyData(value) : value
    }
    if (node.kind === 'scalar' && !isList(value) && !isData(value)) return value
    // A validator may unwrap ['a'] for a string, and else refuses it itself.
    const isCoercible = node.kind === 'scalar' && !this.#options.copiesAll && isList(value)
    if (isCoercible && value.every((item) => typeof item !== 'object')) return value
    const type = node.kind === 'scalar' ? node.shape.types.join() : node.kind
    return this.#misfit(value, 'type', `must be ${type}`)
  }

  #at(step: string | number, value: unknown, edge: Edge): unknown {
    if (edge.node.kind === 'scalar' && typeof value !== 'object') return value
    this.#path.push(step)
    const kept = this.#visit(value, edge.node)
    this.#path.pop()
    return kept
  }

  #array(value: readonly unknown[], { prefix, items }: ArrayNode): unknown {
    if (!items && value.length > prefix.length) {
      return this.#misfit(value, 'maxItems', `must NOT have more than ${prefix.length} items`)
    }
    const result: unknown[] = []
    for (let index = 0; index < value.length; index++) {
      const kept = this.#at(index, value[index], prefix[index] ?? (items as Edge))
      if (kept !== LEFT_OUT) result.push(kept)
      else if (index < prefix.length) return LEFT_OUT
    }
    return result
  }

  /** A key is kept by the first of `nodes` that has a place for it. */
  #object(value: Dictionary, nodes: readonly ObjectNode[]): Dictionary {
    const { tables, renames, isBare } = this.#options
    const result = (isBare ? Object.create(null) : {}) as Dictionary
    for (const name of Object.keys(value)) {
      let field: FieldNode | undefined
      for (const node of nodes) if ((field = tables.fieldsOf(node).get(name))) break
      const edge = field ?? this.#catchAll(nodes, name)
      if (edge) {
        const kept = this.#at(name, value[name], edge)
        if (kept !== LEFT_OUT) setOwn(result, field && renames ? field.key : name, kept)
      } else {
        this.#path.push(name)
        this.#refuse(tables.declaredNames.has(name))
        this.#path.pop()
      }
    }
    return result
  }

  #catchAll(nodes: readonly ObjectNode[], name: string): Edge | undefined {
    if (name === '__proto__' || nodes.some(({ reserved }) => reserved.has(name))) return undefined
    return nodes.map((node) => this.#options.tables.overlays.catchAll(node, name)).find(Boolean)
  }

  #union(value: unknown, node: UnionNode): unknown {
    const inner = nullableInner(node)
    if (inner) return value === null ? null : this.#visit(value, inner.node)
    const isScalar = typeof value !== 'object' || value === null
    if (isScalar && node.branches.every((branch) => branch.node.kind !== 'hidden')) return value

    const fit = this.#choose(value, node)
    if (fit.length === 0) {
      const rest = this.#misfit(value, 'anyOf', 'must match a schema in anyOf')
      // With its tag, a validator can say what is wrong with the value.
      const tag = node.chooser().tag()
      const literal = tag && !tag.isHidden && isDictionary(value) ? value[tag.key] : undefined
      return tag && literal !== undefined && typeof literal !== 'object'
        ? { [tag.key]: literal }
        : rest
    }
    const branches = fit.map((id) => elementAt(node.branches, id))
    const { overlays } = this.#options.tables
    // Each branch that the value fits gives its keys, less all that any of them forbids.
    const nodes = branches.map(
      (branch) => overlays.combine([branch, ...branches.filter((other) => other !== branch)]).node
    )
    const first = elementAt(nodes, 0)
    const result =
      first.kind === 'object' && isDictionary(value)
        ? this.#object(
            value,
            nodes.filter((candidate) => candidate.kind === 'object')
          )
        : this.#visit(value, first)
    if (!isScalar) (this.#choices ??= new Map()).set(result, fit)
    return result
  }

  /** After validation a value has lost its hidden tag, or was coerced into another branch. */
  #choose(value: unknown, node: UnionNode): readonly number[] {
    const { maxDepth, earlier } = this.#options
    const fit = node.chooser().choose(value, maxDepth)
    const before = earlier && earlier.#choices?.get(value)
    if (!before) return fit
    return before.some((id) => fit.includes(id)) ? before : [...before, ...fit]
  }

  #refuse(isDeclared: boolean): typeof LEFT_OUT {
    this.strippedField ||= isDeclared
    this.#note(this.refusals, 'additionalProperties', 'is not allowed')
    return LEFT_OUT
  }

  #misfit(value: unknown, keyword: string, message: string): unknown {
    this.#note(this.misfits, keyword, message)
    const scalarOnly = (item: unknown): unknown =>
      typeof item === 'object' && item !== null ? emptied(item) : item
    return isList(value) ? value.map(scalarOnly) : scalarOnly(value)
  }

  #note(problems: Problem[], keyword: string, message: string): void {
    if (problems.length >= MAX_PROBLEMS) return
    const instancePath = this.#path
      .map((step) => `/${String(step).replaceAll('~', '~0').replaceAll('/', '~1')}`)
      .join('')
    problems.push({ instancePath, schemaPath: `#/${keyword}`, keyword, params: {}, message })
  }
}

function emptied(value: object): unknown {
  return isList(value) ? [] : {}
}

function copyData(value: unknown): unknown {
  if (isList(value)) return value.map(copyData)
  if (!isDictionary(value) || !isData(value)) return value
  const entries = Object.entries(value).filter(([key]) => key !== '__proto__')
  return Object.fromEntries(entries.map(([key, item]) => [key, copyData(item)]))
}
