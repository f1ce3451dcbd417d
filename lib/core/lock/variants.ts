import { getOrCreate, memoize } from '../../util/cache.js'
import dependencies from '../../util/dependencies.cjs'
import { canonical, compareText, unique } from '../../util/values.js'
import {
  alternativesOf,
  childShapes,
  declaredKeys,
  isLiteral,
  literalsIn,
  type Field,
  type ObjectShape,
  type ScalarShape,
  type Shape,
  type UnionShape
} from '../schema/model.js'
import { scopedGrantsOf } from '../views/scopes.js'
import { isStored, type Visibility } from '../views/visibility.js'
import { word } from './path.js'

/** How far into a union's variants the digest looks. A recursive model has no end of its own. */
const DIGEST_DEPTH = 32
const DIGEST_LENGTH = 12

/** What the lock file needs to know about how a value picks among the variants of one union. */
export class Variants {
  /** The key that tells the objects apart, if there are several and one key does. */
  readonly tags: readonly Field[]
  readonly #leaves: readonly Shape[]
  readonly #objects: readonly ObjectShape[]

  constructor(union: UnionShape, visibility: Visibility) {
    this.#leaves = alternativesOf(union)
    this.#objects = this.#leaves.filter((leaf) => leaf.kind === 'object')
    this.tags = tagsOf(this.#objects, visibility)
  }

  /** Whether the labels alone do not say which variant an object or a list belongs to. */
  get mayOverlap(): boolean {
    const count = (kind: Shape['kind']): number =>
      this.#leaves.filter((leaf) => leaf.kind === kind).length
    if (count('any') > 0 && count('any') + count('array') + count('object') > 1) return true
    return count('array') > 1 || (count('object') > 1 && this.tags.length === 0)
  }

  /** The same for a scalar, which a length or a format may put in one variant or another. */
  get scalarsMayOverlap(): boolean {
    const present = this.#leaves.filter(({ kind }) => kind === 'scalar' || kind === 'any')
    const isListed = (leaf: Shape): boolean => leaf.kind === 'scalar' && hasFewValues(leaf)
    return present.length > 1 && !present.every(isListed)
  }

  /** A label for each value or type of a variant. No label depends on the variant's position. */
  labelsOf(variant: Shape): string[] {
    const labels = alternativesOf(variant).flatMap((leaf) => {
      if (leaf.kind === 'object') return this.#labelOfObject(leaf)
      if (leaf.kind !== 'scalar') return `(${leaf.kind})`
      if (leaf.keysOf) return '(keyOf)'
      if (leaf.literals) return leaf.literals.map(spellLiteral)
      return leaf.types.map((type) => (type === 'null' ? type : `(${type})`))
    })
    return unique(labels).sort()
  }

  #labelOfObject(object: ObjectShape): string {
    const tag = this.tags.find(({ owner }) => owner === object)
    if (tag) {
      return `${word(tag.key)}=${literalsIn(tag.slot.shape).map(spellLiteral).sort().join('|')}`
    }
    const others = this.#objects.filter((other) => other !== object).flatMap(declaredKeys)
    const [own] = object.required.filter((key) => !others.includes(key)).sort()
    return own === undefined || others.length === 0 ? '(object)' : `with ${word(own)}`
  }
}

function hasFewValues({ literals, types }: ScalarShape): boolean {
  return literals !== undefined || types.every((type) => type === 'null')
}

/** Text is quoted if it could be mistaken for another kind of value. */
function spellLiteral(literal: unknown): string {
  const isPlainText = typeof literal === 'string' && !/^(true|false|null|-?\d.*)$/s.test(literal)
  return isPlainText ? word(literal) : canonical(literal)
}

/** The field of each object under the first key whose value belongs to only one of them. */
function tagsOf(objects: readonly ObjectShape[], visibility: Visibility): Field[] {
  const isTag = (field: Field): boolean =>
    field.required &&
    field.slot.annotations.default === undefined &&
    isLiteral(field.slot.shape) &&
    isStored(visibility.marksOfMember(field, undefined))
  const candidates = objects.length > 1 ? objects.flatMap(({ fields }) => fields.filter(isTag)) : []
  for (const key of unique(candidates.map((field) => field.key)).sort()) {
    const tags = candidates.filter((field) => field.key === key)
    const values = tags.flatMap(({ slot }) => unique(literalsIn(slot.shape)))
    if (tags.length === objects.length && unique(values).length === values.length) return tags
  }
  return []
}

/**
 * Makes a function that digests all that can decide which variant of a union a value matches. It
 * does not depend on the order of fields, or on which schemas are shared.
 */
export const digesterFor = memoize((visibility: Visibility) => {
  const digestsOf = memoize((_shape: Shape) => new Map<number, string>())
  const digest = (shape: Shape, depthLeft: number): string =>
    getOrCreate(digestsOf(shape), depthLeft, () => {
      const inner = (child: Shape): string => (depthLeft > 0 ? digest(child, depthLeft - 1) : '')
      const facts = [shape.kind, shape.constraints, factsOf(shape, inner, visibility)]
      const { createHash } = dependencies.crypto()
      return createHash('sha256').update(canonical(facts)).digest('hex').slice(0, DIGEST_LENGTH)
    })
  return (shape: Shape): string => digest(shape, DIGEST_DEPTH)
})

function factsOf(shape: Shape, digest: (child: Shape) => string, visibility: Visibility): unknown {
  switch (shape.kind) {
    case 'scalar':
      return [shape.types.toSorted(), shape.literals?.map(canonical).sort()]
    case 'any':
      return shape.literals?.map(canonical).sort()
    case 'array':
      return [shape.prefix.length, childShapes(shape).map(digest)]
    case 'object': {
      const fields = shape.fields
        .toSorted((first, second) => compareText(first.key, second.key))
        .map((field) => {
          const { shape: inner, annotations } = field.slot
          return [field.key, visibility.namesOf(field), 'default' in annotations, digest(inner)]
        })
      const catchAlls = shape.catchAlls.map((it) => [it.pattern?.source, digest(it.slot.shape)])
      // Overlapping branches share the result of a scoped grant only if their lists are equal.
      const scopes = scopedGrantsOf(shape).map(({ views = [] }) => views.toSorted())
      return [fields, catchAlls, shape.required.toSorted(), shape.closed, ...scopes]
    }
    case 'union': {
      // The first variant that fits is used, so their order counts wherever two can fit.
      const variants = childShapes(shape).map(digest)
      const isOrdered = shape.condition ?? new Variants(shape, visibility).mayOverlap
      return [shape.condition?.schema, isOrdered ? variants : variants.sort()]
    }
    case 'never':
      return undefined
  }
}
