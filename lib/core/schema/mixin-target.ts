import type { Mixin } from '../../../types/options.js'
import {
  fingerprint,
  isDictionary,
  isList,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { BACKUPS, MARK_KEYWORDS } from './keywords.js'
import type { Environment, Libraries } from './library.js'
import { isGuard, originalTableOf } from './mark-copies.js'
import { alternativesOf, type ObjectShape, type Origin } from './model.js'
import { parseSchema } from './parse.js'
import { References } from './references.js'
import { restoreMarks } from './restore-marks.js'

const MIXIN = Symbol.for('fastify-json-views.mixin')

export function makeMixin(
  target: object,
  rules: Dictionary,
  options: Mixin['options'] = {}
): Mixin {
  return Object.freeze({ [MIXIN]: true, target, rules, options })
}

export function isMixin(value: unknown): value is Mixin {
  return isDictionary(value) && MIXIN in value
}

/** What is needed to recognise the target of a mixin inside another model. */
export interface MixinTarget {
  id: string | undefined
  libraries: Libraries
  keys: readonly string[]
  /** For each object that the target can be, the schemas that declare its fields. */
  objects: readonly (readonly Dictionary[])[]
}

export function parseTarget(
  schema: unknown,
  environment: Environment,
  hierarchy: Hierarchy,
  mayBeList = false
): MixinTarget {
  const { root } = parseSchema(schema, new References(schema, environment, 'ignore'), hierarchy)
  const slot = mayBeList && root.shape.kind === 'array' ? (root.shape.items ?? root) : root
  const shapes = alternativesOf(slot.shape).filter((shape) => shape.kind === 'object')
  return {
    id: isDictionary(schema) && typeof schema.$id === 'string' ? schema.$id : undefined,
    libraries: environment.libraries,
    keys: unique(shapes.flatMap((shape) => shape.fields.map((field) => field.key))),
    objects: shapes
      .map((shape) => shape.sources.filter((source) => isDictionary(source.properties)))
      .filter((sources) => sources.length > 0)
  }
}

/** Whether an object is the target, or has the target as a member of its `allOf`. */
export function containsTarget(shape: ObjectShape, target: MixinTarget): boolean {
  const { id, objects, libraries } = target
  const declarations = shape.fields.flatMap((field) => field.declarations)
  const origins = unique(declarations.flatMap((declaration) => declaration.origins))
  if (id !== undefined && origins.some(({ schema }) => schema.$id === id)) return true
  return objects.some((schemas) =>
    schemas.every((schema) => origins.some((origin) => isSameModel(origin, schema, libraries)))
  )
}

/** Compares by identity, and by content only where a library is known to have made a copy. */
export function isSameModel(origin: Origin, target: Dictionary, libraries: Libraries): boolean {
  const { schema, mayBeClone } = origin
  const { properties } = schema
  if (!isDictionary(properties)) return false
  for (const library of libraries) {
    const isSame = library.isSameModel?.(schema, target)
    if (isSame !== undefined) return isSame
  }
  const targetProperties = target.properties as Dictionary
  if (originalTableOf(properties) === originalTableOf(targetProperties)) return true
  // `Partial` and `Required` copy each property, and leave none or all of them required.
  const required = toList(schema.required).length
  const isDerived =
    required !== toList(target.required).length &&
    (required === 0 || required === Object.keys(properties).length)
  const hasOtherId = '$id' in schema && '$id' in target && schema.$id !== target.$id
  if (hasOtherId || !(mayBeClone || isDerived)) return false
  // The keys are much quicker to compare, and they tell most models apart.
  return [Object.keys, comparableProperties].every(
    (partOf) => fingerprint(partOf(properties)) === fingerprint(partOf(targetProperties))
  )
}

/**
 * Copying a schema never changes these marks. An object whose marks differ is therefore another
 * model, and the mixin must not open its fields.
 */
const OWN_MARKS = MARK_KEYWORDS.filter((keyword) => keyword !== BACKUPS)

/** A schema without the keywords that a helper adds when it marks an enclosing schema. */
function comparable(given: unknown): unknown {
  if (isList(given)) return given.filter((member) => !isGuard(member)).map(comparable)
  if (!isDictionary(given)) return given
  const schema = restoreMarks(given)
  const marks = OWN_MARKS.filter((key) => key in schema).map((key) => [key, schema[key]] as const)
  // TypeBox rebuilds a union of one as its member.
  if (isList(schema.anyOf) && schema.anyOf.length === 1) {
    const [only] = schema.anyOf
    return comparable(isDictionary(only) ? { ...only, ...Object.fromEntries(marks) } : only)
  }
  const others = Object.entries(schema)
    .filter(([key, value]) => !key.startsWith('x-view') && !(isList(value) && value.every(isGuard)))
    .map(([key, value]) => [
      key,
      key === 'properties' && isDictionary(value) ? comparableProperties(value) : comparable(value)
    ])
  return [...marks, ...others]
}

/** The keys of `properties` are field names, so none of them is dropped as a keyword. */
function comparableProperties(properties: Dictionary): unknown {
  return Object.entries(properties).map(([key, schema]) => [key, comparable(schema)])
}
