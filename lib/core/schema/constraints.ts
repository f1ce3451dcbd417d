import { errorCodes } from '../../util/errors.js'
import { placeOf } from '../../util/suggest.js'
import { copyOf, EMPTY, flatMap, isDictionary, setOwn, type Dictionary } from '../../util/values.js'
import { SHAPELESS, type Parts, type SchemaPart } from './flatten.js'
import type { ScalarShape } from './model.js'
import {
  DYNAMIC_REFERENCES,
  enter,
  UNKNOWN_REFERENCE,
  type Located,
  type References,
  type Scope
} from './references.js'
import { isMarked, someSchema } from './scan.js'
import { DEFINITIONS, mapSubschemas, pickKeywords, subschemasUnder } from './subschemas.js'

/** Keywords that become the structure of the model. All others are kept as constraints. */
const STRUCTURAL = new Set([
  ...['type', 'nullable', 'properties', 'required', 'patternProperties', 'additionalProperties'],
  ...['items', 'prefixItems', 'additionalItems', 'anyOf', 'oneOf', 'if', 'then', 'else'],
  ...['unevaluatedProperties', 'unevaluatedItems']
])

/** Structural keywords under which a mark would not clearly belong to one field. */
const CONDITIONAL = new Set(['if', 'then', 'else', 'unevaluatedProperties', 'unevaluatedItems'])

const SCALAR_CONSTRAINTS = [
  ...['format', 'pattern', 'minLength', 'maxLength', 'multipleOf'],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum']
]

function unsupported(keyword: string, path: string, content: string): Error {
  return new errorCodes.FST_VIEWS_UNSUPPORTED_KEYWORD(keyword, placeOf(path), content)
}

/** Throws for a mark under a keyword that views cannot follow, such as `not` or `contains`. */
function checkMarkPlacement(part: SchemaPart, references: References, path: string): void {
  for (const keyword of Object.keys(part.schema).filter(isBeyondStructure)) {
    if (DYNAMIC_REFERENCES.includes(keyword)) throw unsupported(keyword, path, 'an unknown schema')
    for (const schema of subschemasUnder(keyword, part.schema[keyword])) {
      if (someSchema({ schema, scope: part.scope }, references, isMarked)) {
        throw unsupported(keyword, path, 'a mark')
      }
    }
  }
}

function isBeyondStructure(keyword: string): boolean {
  return !SHAPELESS.has(keyword) && (!STRUCTURAL.has(keyword) || CONDITIONAL.has(keyword))
}

/**
 * The keywords that only a validator needs, as JSON with their references inlined. There is one set
 * for each part that has any. With `checksMarks`, it throws for a mark that no view could follow.
 */
export function constraintsOf(
  parts: Parts,
  references: References,
  path: string,
  checksMarks: boolean
): readonly Dictionary[] {
  const constrained = parts.filter(({ schema }) => Object.keys(schema).some(isBeyondStructure))
  if (constrained.length === 0) return EMPTY
  if (checksMarks) for (const part of constrained) checkMarkPlacement(part, references, path)
  return flatMap(constrained, ({ schema, scope }) => {
    const keywords = Object.keys(schema).filter(isConstraint)
    const own: Dictionary = {}
    for (const keyword of keywords) {
      const value = schema[keyword]
      const name = keyword === UNKNOWN_REFERENCE ? '$ref' : keyword
      setOwn(own, name, typeof value === 'bigint' ? Number(value) : value)
    }
    return keywords.length > 0 ? [inlineReferences(own, scope, references, path)] : EMPTY
  })
}

/** `discriminator` is stored on the union, and keywords that start with `~` are TypeBox's. */
function isConstraint(keyword: string): boolean {
  if (SHAPELESS.has(keyword) || STRUCTURAL.has(keyword)) return false
  return keyword !== 'discriminator' && !keyword.startsWith('~')
}

/** Only the constraints on the value of a string or a number. */
export function scalarConstraintsOf(constraints: readonly Dictionary[]): readonly Dictionary[] {
  if (constraints.length === 0) return EMPTY
  return constraints
    .map((all) => pickKeywords(all, SCALAR_CONSTRAINTS))
    .filter((picked) => Object.keys(picked).length > 0)
}

/** Whether a scalar has only constraints on strings and numbers, all of which `null` passes. */
export function constrainsOnlyItsType({ constraints }: ScalarShape): boolean {
  return constraints.flatMap(Object.keys).every((keyword) => SCALAR_CONSTRAINTS.includes(keyword))
}

/** A copy of `schema` in which each `$ref` is replaced by the schema that it refers to. */
export function inlineReferences(
  schema: Dictionary,
  scope: Scope,
  references: References,
  path: string
): Dictionary {
  const inline = (located: Located, keyword: string, ancestors: unknown[]): unknown => {
    const inner = located.schema
    if (!isDictionary(inner)) return inner
    if (ancestors.includes(inner)) throw unsupported(keyword, path, 'a recursive schema')
    if (UNKNOWN_REFERENCE in inner) {
      // The plugin evaluates an `if` itself, so it cannot leave the reference to the validator.
      if (keyword !== 'if') return { $ref: inner[UNKNOWN_REFERENCE] }
      throw unsupported(keyword, path, 'an unknown schema')
    }
    const innerScope = enter(inner, located.scope)
    const deeper = [...ancestors, inner]
    const copy = mapSubschemas(copyOf(inner, ['$ref', '$id', ...DEFINITIONS]), (child) =>
      inline({ schema: child, scope: innerScope }, keyword, deeper)
    )
    if (typeof inner.$ref !== 'string') return copy
    const referred = inline(references.follow(inner.$ref, innerScope, path), keyword, deeper)
    return Object.keys(copy).length === 0 ? referred : { allOf: [referred, copy] }
  }
  return mapSubschemas(schema, (child, keyword) => inline({ schema: child, scope }, keyword, []))
}
