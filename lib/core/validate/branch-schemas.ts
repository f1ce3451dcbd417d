import { memoize } from '../../util/cache.js'
import { nestsDeeper } from '../../util/depth.js'
import type { Dictionary } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import { conditionOf, type Dialect } from '../json-schema/emitter.js'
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

export interface BranchSchema {
  node: Node
  schema: Dictionary
  /** False for an object that would only be valid because a key that it requires is hidden. */
  isWritable: boolean
}

export interface UnionSchemas {
  /** For an `if` union: the schema that picks the branch, and how deep it looks into a value. */
  condition: { schema: Dictionary; levels: number } | undefined
  branches: readonly BranchSchema[]
  /** Whether any branch may omit a key that its schema requires. */
  isLoosened: boolean
  /** Whether a value must be valid for exactly one branch. */
  isExclusive: boolean
}

/**
 * A narrowed body, split at its unions into one schema for the root and one for each branch. Each
 * schema accepts any value where the next union starts.
 */
export class BranchSchemas {
  readonly root: Dictionary
  /**
   * The whole body as one schema, if all its unions are nullable scalars. Ajv does not coerce a
   * value that has one of the listed types, so a body that passes needs no further validation.
   */
  readonly merged: Dictionary | undefined
  readonly #splitUnions: ReadonlySet<UnionNode>
  /**
   * The nodes whose defaults Ajv fills in. It ignores the defaults in branches that it only tries.
   */
  readonly #withDefaults: Set<Node>
  readonly #dialect: Omit<Dialect, 'refer'>
  readonly of = memoize((node: UnionNode) => this.#split(node))

  constructor(root: Node, usesPrefixItems: boolean) {
    this.#dialect = { direction: 'request', validates: true, usesPrefixItems }
    this.#splitUnions = new Set(reachable(root).filter(hasUnlikeBranches))
    const childrenWithDefaults = (node: Node): Node[] =>
      node.kind === 'union' && triesEach(node) ? [] : childrenOf(node)
    this.#withDefaults = new Set(reach([root], childrenWithDefaults))
    this.root = this.#schemaOf(root, undefined)
    const merging = { ...this.#dialect, mergesUnion: this.isSplit }
    const canMerge = [...this.#splitUnions].every(isNullableScalar)
    this.merged = canMerge ? standaloneSchema({ node: root, annotations: {} }, merging) : undefined
  }

  /** Whether Ajv could change a value of this body while it tries the wrong branch. */
  static areNeededFor(root: Node): boolean {
    return reachable(root).some((node) => hasUnlikeBranches(node) && triesBranches(node))
  }

  /**
   * Whether one value can recurse into a union through two of its branches. With the whole schema,
   * Ajv would then double its work at each level of a body.
   */
  get isAmbiguouslyRecursive(): boolean {
    return [...this.#splitUnions].some((union) => {
      const recursive = childrenOf(union).filter((node) => reachable(node).includes(union))
      const kinds = recursive.map(({ kind }) => kind === 'array')
      return triesEach(union) && new Set(kinds).size < kinds.length
    })
  }

  readonly isSplit = (node: UnionNode): boolean => this.#splitUnions.has(node)

  #split(node: UnionNode): UnionSchemas {
    const { if: test, ...around } = conditionOf(node)
    let levels = 1
    while (nestsDeeper(test, levels)) levels++
    return {
      condition: test === undefined ? undefined : { schema: { ...around, allOf: [test] }, levels },
      branches: node.branches.map((branch) => ({
        node: branch.node,
        schema: this.#schemaOf(branch.node, this.#defaultsOnlyFor(branch, node)),
        isWritable: branch.node.kind !== 'object' || writableBranches(node).includes(branch)
      })),
      isLoosened: childrenOf(node).some(isLoosenedObject),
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
    const dialect = { ...this.#dialect, skipsUnion: this.isSplit, defaultsOnlyFor }
    return standaloneSchema({ node, annotations: {} }, dialect)
  }
}

function isNullableScalar(union: UnionNode): boolean {
  const shapes = childrenOf(union).flatMap((node) => (node.kind === 'scalar' ? node.shape : []))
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

/** If all branches are scalars of one type, such as literals, they all coerce a value alike. */
function hasUnlikeBranches(node: Node): node is UnionNode {
  if (node.kind !== 'union') return false
  const types = childrenOf(node).map((inner) => inner.kind === 'scalar' && inner.shape.types.join())
  return types.some((type) => type === false || type !== types[0])
}
