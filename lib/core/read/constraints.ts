import { errorCodes } from '../errors.js'
import { copyOf, isDictionary, type Dictionary } from '../values.js'
import { placeOf } from './model.js'
import { SHAPELESS, type Part } from './parts.js'
import { enter, type References, type Scope } from './references.js'
import { isMarked, someSchema } from './scan.js'
import { DEFINITIONS, mapSubschemas, subschemasUnder } from './subschemas.js'

/** Keywords that the model holds in a form of its own. */
const STRUCTURAL = new Set([
  ...['type', 'nullable', 'properties', 'required', 'patternProperties', 'additionalProperties'],
  ...['items', 'prefixItems', 'additionalItems', 'anyOf', 'oneOf', 'if', 'then', 'else'],
  ...['unevaluatedProperties', 'unevaluatedItems']
])

/** Structural keywords that say nothing certain about which field a mark would govern. */
const CONDITIONAL = new Set(['if', 'then', 'else', 'unevaluatedProperties', 'unevaluatedItems'])

const DYNAMIC_REFERENCES = ['$dynamicRef', '$recursiveRef']

/** Refuses marks beneath keywords that the core cannot reason about. */
export function refuseBuriedMarks(
  { schema, scope }: Part,
  references: References,
  path: string
): void {
  for (const [keyword, value] of Object.entries(schema)) {
    if (SHAPELESS.has(keyword) || (STRUCTURAL.has(keyword) && !CONDITIONAL.has(keyword))) continue
    if (DYNAMIC_REFERENCES.includes(keyword)) {
      throw new errorCodes.FST_VIEWS_UNSUPPORTED_KEYWORD(
        keyword,
        placeOf(path),
        'an unknown schema'
      )
    }
    const hasMarks = subschemasUnder(keyword, value).some((subschema) =>
      someSchema({ schema: subschema, scope }, references, isMarked)
    )
    if (hasMarks) {
      throw new errorCodes.FST_VIEWS_UNSUPPORTED_KEYWORD(keyword, placeOf(path), 'a mark')
    }
  }
}

/** The keywords of a part that only a validator cares about, with their references inlined. */
export function constraintsOf(
  { schema, scope }: Part,
  references: References,
  path: string
): Dictionary {
  const constraints = Object.entries(schema).filter(
    ([keyword]) => !SHAPELESS.has(keyword) && !STRUCTURAL.has(keyword)
  )
  if (constraints.length === 0) return {}
  const own = Object.fromEntries(constraints)
  const hasSchemas = constraints.some(([, value]) => typeof value === 'object')
  return hasSchemas ? selfContained(own, scope, references, path) : own
}

/** A copy of `schema` that holds what it referred to. */
export function selfContained(
  schema: Dictionary,
  scope: Scope,
  references: References,
  path: string
): Dictionary {
  const inline = (
    inner: Dictionary,
    around: Scope | undefined,
    keyword: string,
    trail: unknown[]
  ): unknown => {
    if (trail.includes(inner)) {
      throw new errorCodes.FST_VIEWS_UNSUPPORTED_KEYWORD(
        keyword,
        placeOf(path),
        'a recursive schema'
      )
    }
    const innerScope = enter(inner, around)
    const deeper = [...trail, inner]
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
