import { memoize } from '../../util/cache.js'
import { nestsDeeper } from '../../util/depth.js'
import type { Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { conditionOf } from '../json-schema/emitter.js'
import { standaloneSchema } from '../json-schema/standalone-schema.js'
import { discriminatorOf, sharedFields, staysExclusive } from '../json-schema/unions.js'
import { constrainsOnlyItsType } from '../schema/constraints.js'
import {
  childrenOf,
  isLoosenedObject,
  nullableInner,
  reachable,
  type Branch,
  type Edge,
  type Node,
  type UnionNode
} from '../views/nodes.js'
import { writableBranches } from '../views/writable-branches.js'

export interface UnionSchemas {
  /** If the union is spelt with `if`: the schema that picks the branch, and how deep it can reach. */
  condition: { schema: Dictionary; levels: number } | undefined
  branches: readonly Dictionary[]
  /** Whether a value must be valid for exactly one branch. */
  isExclusive: boolean
}

/**
 * A narrowed body cut up at its unions: one schema for the root, and one for each branch. Each of
 * them takes any value where the next union starts.
 */
export class BranchSchemas {
  readonly root: Dictionary
  /**
   * The whole body in one schema, if its only unions are nullable scalars. Ajv coerces no value
   * that has one of a list of types, so a body that is valid for this needs no other validator.
   */
  readonly merged: Dictionary | undefined
  readonly #splitUnions: ReadonlySet<UnionNode>
  /** The nodes that can be reached without entering a branch in which Ajv fills in no default. */
  readonly #withDefaults: Set<Node>
  readonly #usesPrefixItems: boolean
  readonly of = memoize((node: UnionNode) => this.#split(node))

  constructor(root: Node, usesPrefixItems: boolean) {
    this.#usesPrefixItems = usesPrefixItems
    this.#splitUnions = new Set(reachable(root).filter(hasUnlikeBranches))
    const getsDefaults = (node: Node): boolean => node.kind !== 'union' || !triesEach(node)
    this.#withDefaults = new Set(
      reach([root], (node) => (getsDefaults(node) ? childrenOf(node) : []))
    )
    this.root = this.#schemaOf(root, undefined)
    this.merged = [...this.#splitUnions].every(isNullableScalar)
      ? standaloneSchema(
          { node: root, annotations: {} },
          { direction: 'request', validates: true, usesPrefixItems, mergesUnion: this.isSplit }
        )
      : undefined
  }

  /** Whether Ajv could change a value of this body for a branch that is not its own. */
  static areNeededFor(root: Node): boolean {
    return reachable(root).some((node) => hasUnlikeBranches(node) && triesBranches(node))
  }

  /**
   * Whether two branches of a union can both lead back to it through one value. Given the whole
   * schema, Ajv would then double its work at each level of a body.
   */
  get isAmbiguouslyRecursive(): boolean {
    return [...this.#splitUnions].some((union) => {
      const kinds = union.branches
        .filter(({ node }) => reachable(node).includes(union))
        .map(({ node }) => node.kind === 'array')
      return triesEach(union) && new Set(kinds).size < kinds.length
    })
  }

  readonly isSplit = (node: UnionNode): boolean => this.#splitUnions.has(node)

  /** Whether a branch requires less than its author wrote, because of the view or of `partial`. */
  isLoosened({ branches }: UnionNode): boolean {
    return branches.some(({ node }) => isLoosenedObject(node))
  }

  #split(node: UnionNode): UnionSchemas {
    const { if: test, ...around } = conditionOf(node)
    let levels = 1
    while (nestsDeeper(test, levels)) levels++
    return {
      condition: test === undefined ? undefined : { schema: { ...around, allOf: [test] }, levels },
      branches: node.branches.map((branch) =>
        this.#schemaOf(branch.node, this.#defaultsOnlyFor(branch, node))
      ),
      isExclusive: staysExclusive(node) && discriminatorOf(node) === undefined
    }
  }

  /** A branch gets the defaults that Ajv would fill in if it were given the whole schema. */
  #defaultsOnlyFor(branch: Branch, union: UnionNode): readonly Edge[] | undefined {
    const hasDefaults = this.#withDefaults.has(union)
    if (hasDefaults && !triesEach(union)) return undefined
    const isRecursive = branch.node.kind === 'object' && reachable(branch.node).includes(union)
    if (isRecursive && this.#withDefaults.has(branch.node)) return undefined
    return hasDefaults ? sharedFields(branch, writableBranches(union)) : []
  }

  #schemaOf(node: Node, defaultsOnlyFor: readonly Edge[] | undefined): Dictionary {
    return standaloneSchema(
      { node, annotations: {} },
      {
        direction: 'request',
        validates: true,
        usesPrefixItems: this.#usesPrefixItems,
        skipsUnion: this.isSplit,
        defaultsOnlyFor
      }
    )
  }
}

function isNullableScalar(union: UnionNode): boolean {
  const shapes = union.branches.flatMap(({ node }) => (node.kind === 'scalar' ? node.shape : []))
  const isPlain = shapes.length === 2 && shapes.every(constrainsOnlyItsType)
  const nullable = shapes.filter(({ types }) => types.includes('null'))
  return nullableInner(union) !== undefined && isPlain && nullable.length === 1
}

function triesBranches({ shape }: UnionNode): boolean {
  return shape.spelling === 'anyOf' || shape.spelling === 'oneOf'
}

/** With a `discriminator`, Ajv goes straight to one branch. */
function triesEach(union: UnionNode): boolean {
  return triesBranches(union) && discriminatorOf(union) === undefined
}

/** Scalars of one type, as in a union of literals, are coerced alike by every branch. */
function hasUnlikeBranches(node: Node): node is UnionNode {
  if (node.kind !== 'union') return false
  const types = node.branches.map(
    ({ node: inner }) => inner.kind === 'scalar' && inner.shape.types.join()
  )
  return types.some((type) => type === false || type !== types[0])
}
