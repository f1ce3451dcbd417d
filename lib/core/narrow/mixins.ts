import type { Mixin } from '../../../types/options.js'
import { errorCodes } from '../errors.js'
import type { Hierarchy } from '../hierarchy.js'
import { MARK_KEYWORDS, ORIGINAL, RECORDS } from '../keywords.js'
import { isGuard } from '../marking.js'
import { checkOptions, mustBe } from '../options.js'
import {
  childSlots,
  type Field,
  type Mark,
  type ObjectShape,
  type Origin,
  type Shape
} from '../read/model.js'
import { readModel } from '../read/read.js'
import { References, type Documents, type Scope, type Target } from '../read/references.js'
import { RuleReader } from '../read/rules.js'
import { quote, suggest } from '../suggest.js'
import {
  fingerprint,
  isDictionary,
  isList,
  isTextOrTexts,
  toList,
  unique,
  type Dictionary
} from '../values.js'

/** A checked mixin. */
export interface Overrides {
  mixin: Mixin
  rules: ReadonlyMap<string, Mark>
  order: readonly string[]
  keys: readonly string[]
  /** For each object that the target can be, the schemas that declare its fields. */
  targets: readonly (readonly Dictionary[])[]
}

/** Only a target's own keys matter. Its fields may refer to the schema that it stands in. */
class TargetReferences extends References {
  override resolve(reference: string, scope: Scope): Target {
    return super.resolve(reference, scope) ?? { schema: true, scope }
  }
}

export function readMixin(mixin: Mixin, documents: Documents, hierarchy: Hierarchy): Overrides {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_MIXIN(problem)
  const { target, rules, options } = mixin
  if (!isDictionary(rules)) throw invalid('expected { key: rules }')
  checkOptions('views.mixin', options, {
    order: mustBe('a list of keys', (value) => isList(value) && isTextOrTexts(value))
  })
  const objects = objectsOf(
    readModel(target, new TargetReferences(target, documents), hierarchy).root.shape
  )
  const keys = unique(objects.flatMap((shape) => shape.fields.map((field) => field.key)))
  if (keys.length === 0) throw invalid('its target must be an object with fields, or refer to one')
  const order = options.order ?? []
  for (const key of [...Object.keys(rules), ...order]) {
    if (!keys.includes(key)) {
      throw invalid(`its target has no key ${quote(key)}. ${suggest(key, keys)}`)
    }
  }
  const reader = new RuleReader(hierarchy)
  const marks = Object.entries(rules).map(
    ([key, raw]) => [key, reader.field(raw, `the mixin's ${quote(key)}`)] as const
  )
  const targets = objects.map((shape) =>
    shape.sources.filter((schema) => isDictionary(schema.properties))
  )
  return {
    mixin,
    rules: new Map(marks),
    order,
    keys,
    targets: targets.filter((list) => list.length > 0)
  }
}

function objectsOf(shape: Shape): ObjectShape[] {
  if (shape.kind === 'union') return childSlots(shape).flatMap((slot) => objectsOf(slot.shape))
  return shape.kind === 'object' ? [shape] : []
}

/** Whether the mixin's target is this object, or one member of it. */
export function occursIn(overrides: Overrides, shape: ObjectShape): boolean {
  const origins = unique(
    shape.fields.flatMap(({ declarations }) => declarations.flatMap((d) => d.origins))
  )
  const { $id } = overrides.mixin.target as Dictionary
  if (typeof $id === 'string' && origins.some(({ schema }) => schema.$id === $id)) return true
  return overrides.targets.some((schemas) =>
    schemas.every((schema) => origins.some((origin) => isSameModel(origin, schema)))
  )
}

export function overrideOf(overrides: Overrides, field: Field): Mark[] {
  const mark = overrides.rules.get(field.key)
  return mark ? [mark] : []
}

function isSameModel({ schema, mayBeClone }: Origin, target: Dictionary): boolean {
  const { properties } = schema
  if (!isDictionary(properties)) return false
  if (originalOf(properties) === originalOf(target.properties as Dictionary)) return true
  // `Partial` and `Required` copy each property, and leave none or all of them required.
  const required = toList(schema.required).length
  const isDerived =
    required !== toList(target.required).length &&
    (required === 0 || required === Object.keys(properties).length)
  const isNamedOtherwise = '$id' in schema && '$id' in target && schema.$id !== target.$id
  if (isNamedOtherwise || !(mayBeClone || isDerived)) return false
  return (
    fingerprint(Object.keys(properties)) ===
      fingerprint(Object.keys(target.properties as Dictionary)) &&
    fingerprint(comparable(properties)) === fingerprint(comparable(target.properties))
  )
}

function originalOf(properties: Dictionary): unknown {
  return Reflect.get(properties, ORIGINAL) ?? properties
}

/** No copy changes these, so an object with others is another model, which a mixin must not open. */
const OWN_MARKS = MARK_KEYWORDS.filter((keyword) => keyword !== RECORDS)

/** A schema less what a helper adds when it marks something around it. */
function comparable(schema: unknown): unknown {
  if (isList(schema)) return schema.filter((member) => !isGuard(member)).map(comparable)
  if (!isDictionary(schema)) return schema
  const marks = OWN_MARKS.filter((key) => key in schema).map((key) => [key, schema[key]] as const)
  // TypeBox rebuilds a union of one as its member.
  if (isList(schema.anyOf) && schema.anyOf.length === 1) {
    const [only] = schema.anyOf
    return comparable(isDictionary(only) ? { ...only, ...Object.fromEntries(marks) } : only)
  }
  const others = Object.entries(schema)
    .filter(([key, value]) => !key.startsWith('x-view') && !(isList(value) && value.every(isGuard)))
    .map(([key, value]) => [key, comparable(value)])
  return [...marks, ...others]
}
