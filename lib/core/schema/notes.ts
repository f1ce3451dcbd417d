import { isDictionary, type Dictionary } from '../../util/values.js'
import { UNION_KEYWORDS } from './keywords.js'
import type { ObjectShape, Shape } from './model.js'
import { pickKeywords } from './subschemas.js'

// What OpenAPI documents need from a schema beyond its model. Most of it concerns notes, which are
// keywords such as `xml` and `x-…` that inform readers and tools but do not affect validation.

interface DiscriminatorKeyword {
  /** The discriminating field's key in the schema, before any renaming. */
  key: string
  /** The references to the variants, by the values of that field. */
  mapping: Dictionary | undefined
  /** Builds the keyword's value again with another name and mapping. */
  rewrite: (name: string, mapping: Dictionary | undefined) => unknown
}

export function isNote(keyword: string): boolean {
  return keyword === 'xml' || keyword === 'externalDocs' || keyword.startsWith('x-')
}

export function isReference(schema: unknown): boolean {
  return isDictionary(schema) && '$ref' in schema
}

/** Whether a schema declares one of an object's fields. */
export function hasFieldsOf(schema: unknown, { fields }: ObjectShape): boolean {
  const { properties } = isDictionary(schema) ? schema : {}
  return isDictionary(properties) && fields.some(({ key }) => Object.hasOwn(properties, key))
}

/** Whether one of a shape's schemas has a keyword. */
export function declares({ sources }: Shape, keyword: string): boolean {
  return sources.some((source) => keyword in source)
}

/**
 * A shape's own notes. A variant is merged with the keywords beside its union, `outer`, but the
 * notes among them belong to the union. An `allOf` member's notes are dropped if all of its fields
 * are hidden.
 */
export function notesOf(
  shape: Shape,
  outer: Shape | undefined,
  isHidden: (key: string) => boolean
): Dictionary {
  const isAllHidden = ({ properties }: Dictionary): boolean => {
    const keys = Object.keys(properties ?? {})
    return shape.sources.length > 1 && keys.length > 0 && keys.every(isHidden)
  }
  const hasVariants = (source: Dictionary): boolean => UNION_KEYWORDS.some((key) => key in source)
  const isInherited = (source: Dictionary): boolean =>
    shape.kind === 'union' ? outer?.sources.includes(source) === true : hasVariants(source)
  const notes: Dictionary = {}
  for (const keyword of shape.constraints.flatMap(Object.keys).filter(isNote)) {
    const source = shape.sources.find(
      (candidate) => keyword in candidate && !isInherited(candidate) && !isAllHidden(candidate)
    )
    if (source) notes[keyword] = source[keyword]
  }
  return notes
}

/** The `type` and `required` beside a union, if they make every variant an object. */
export function objectKeywordsOf({ sources }: Shape, outer: Shape | undefined): Dictionary {
  const own = sources.find((source) => !outer?.sources.includes(source))
  return own?.type === 'object' && own.nullable !== true
    ? { type: own.type, required: own.required }
    : {}
}

/** The `discriminator` of a union or of a base object. In Swagger 2 it is only a name. */
export function declaredDiscriminator(
  shape: Shape,
  outer?: Shape
): DiscriminatorKeyword | undefined {
  if (shape.kind !== 'union' && shape.sources.length > 1) return undefined
  const given = shape.sources.find(
    (source) => 'discriminator' in source && !outer?.sources.includes(source)
  )?.discriminator
  if (typeof given === 'string') return { key: given, mapping: undefined, rewrite: (name) => name }
  if (!isDictionary(given) || typeof given.propertyName !== 'string') return undefined
  return {
    key: given.propertyName,
    mapping: isDictionary(given.mapping) ? given.mapping : undefined,
    rewrite: (propertyName, mapping) => ({ propertyName, ...(mapping && { mapping }) })
  }
}

/** The keywords that tell @fastify/swagger how parameters are serialized in a request. */
export function serializationOf({ constraints }: Shape, place: string): Dictionary {
  const keywords = ['style', 'explode', ...(place === 'query' ? ['allowReserved'] : [])]
  return pickKeywords(Object.fromEntries(constraints.flatMap(Object.entries<unknown>)), keywords)
}
