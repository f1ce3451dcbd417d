import { errorCodes } from '../../util/errors.js'
import { placeOf } from '../../util/suggest.js'
import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import { SHAPELESS, type Part } from './flatten.js'
import type { ArrayShape, ScalarShape } from './model.js'
import {
  DYNAMIC_REFERENCES,
  enter,
  UNKNOWN_REFERENCE,
  type References,
  type Scope
} from './references.js'
import { isMarked, someSchema } from './scan.js'
import { DEFINITIONS, mapSubschemas, subschemasUnder } from './subschemas.js'

/** Keywords that become the structure of the model. All others are kept as constraints. */
const STRUCTURAL = new Set([
  ...['type', 'nullable', 'properties', 'required', 'patternProperties', 'additionalProperties'],
  ...['items', 'prefixItems', 'additionalItems', 'anyOf', 'oneOf', 'if', 'then', 'else'],
  ...['unevaluatedProperties', 'unevaluatedItems']
])

/** Structural keywords under which it is not certain which field a mark would apply to. */
const CONDITIONAL = new Set(['if', 'then', 'else', 'unevaluatedProperties', 'unevaluatedItems'])

const SCALAR_CONSTRAINTS = [
  ...['format', 'pattern', 'minLength', 'maxLength', 'multipleOf'],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum']
]

function unsupportedKeyword(keyword: string, path: string, content: string): Error {
  return new errorCodes.FST_VIEWS_UNSUPPORTED_KEYWORD(keyword, placeOf(path), content)
}

/** Throws for a mark under a keyword that views cannot follow, such as `not` or `contains`. */
export function refuseUnsupportedMarks(
  { schema, scope }: Part,
  references: References,
  path: string
): void {
  for (const [keyword, value] of Object.entries(schema)) {
    if (SHAPELESS.has(keyword) || (STRUCTURAL.has(keyword) && !CONDITIONAL.has(keyword))) continue
    if (DYNAMIC_REFERENCES.includes(keyword)) {
      throw unsupportedKeyword(keyword, path, 'an unknown schema')
    }
    const hasMarks = subschemasUnder(keyword, value).some((subschema) =>
      someSchema({ schema: subschema, scope }, references, isMarked)
    )
    if (hasMarks) {
      throw unsupportedKeyword(keyword, path, 'a mark')
    }
  }
}

/** The keywords of a part that only a validator needs, as JSON with their references inlined. */
export function constraintsOf(
  { schema, scope }: Part,
  references: References,
  path: string
): Dictionary {
  const constraints = Object.entries(schema)
    .filter(([keyword]) => isConstraint(keyword))
    .map(([keyword, value]): [string, unknown] => [
      keyword === UNKNOWN_REFERENCE ? '$ref' : keyword,
      typeof value === 'bigint' ? Number(value) : value
    ])
  return inlineReferences(Object.fromEntries(constraints), scope, references, path)
}

/** A union notes its `discriminator` itself, and a keyword that starts with `~` is TypeBox's. */
function isConstraint(keyword: string): boolean {
  if (SHAPELESS.has(keyword) || STRUCTURAL.has(keyword)) return false
  return keyword !== 'discriminator' && !keyword.startsWith('~')
}

/** Only the constraints on the value of a string or a number. */
export function scalarConstraintsOf(constraints: readonly Dictionary[]): Dictionary[] {
  return constraints
    .map((all) => Object.entries(all).filter(([keyword]) => SCALAR_CONSTRAINTS.includes(keyword)))
    .filter((entries) => entries.length > 0)
    .map((entries) => Object.fromEntries(entries))
}

/** Whether `null` would meet all of a scalar's constraints, because they are about other types. */
export function constrainsOnlyItsType({ constraints }: ScalarShape): boolean {
  return constraints.flatMap(Object.keys).every((keyword) => SCALAR_CONSTRAINTS.includes(keyword))
}

/** The range of lengths that all of an array's constraints allow. */
export function lengthLimitsOf(
  constraints: readonly Dictionary[]
): Pick<ArrayShape, 'minLength' | 'maxLength'> {
  return {
    minLength: Math.max(0, ...constraints.map(({ minItems = 0 }) => Number(minItems))),
    maxLength: Math.min(...constraints.map(({ maxItems = Infinity }) => Number(maxItems)))
  }
}

/** A copy of `schema` in which each `$ref` is replaced by the schema that it refers to. */
export function inlineReferences(
  schema: Dictionary,
  scope: Scope,
  references: References,
  path: string
): Dictionary {
  const inline = (
    inner: Dictionary,
    around: Scope | undefined,
    keyword: string,
    ancestors: unknown[]
  ): unknown => {
    if (ancestors.includes(inner)) {
      throw unsupportedKeyword(keyword, path, 'a recursive schema')
    }
    if (UNKNOWN_REFERENCE in inner) {
      // The plugin's own validator must be able to decide an `if`.
      if (keyword !== 'if') return { $ref: inner[UNKNOWN_REFERENCE] }
      throw unsupportedKeyword(keyword, path, 'an unknown schema')
    }
    const innerScope = enter(inner, around)
    const deeper = [...ancestors, inner]
    const copy = mapSubschemas(copyOf(inner, ['$ref', '$id', ...DEFINITIONS]), (subschema) =>
      inline(subschema, innerScope, keyword, deeper)
    )
    if (typeof inner.$ref !== 'string') return copy
    const target = references.resolve(inner.$ref, innerScope)
    if (!target) throw new errorCodes.FST_VIEWS_UNRESOLVED_REFERENCE(inner.$ref, placeOf(path))
    const referred = isDictionary(target.schema)
      ? inline(target.schema, target.scope, keyword, deeper)
      : target.schema
    return Object.keys(copy).length === 0 ? referred : { allOf: [referred, copy] }
  }
  return mapSubschemas(schema, (subschema, keyword) => inline(subschema, scope, keyword, []))
}
