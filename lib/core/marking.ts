import type { Mixin } from '../../types/options.js'
import { errorCodes } from './errors.js'
import * as keywords from './keywords.js'
import {
  copyOf,
  isDictionary,
  isList,
  mapValues,
  toList,
  withHidden,
  type Dictionary
} from './values.js'

// The helpers leave rules unchecked: the check at start-up can name the route and the field.

const { KIND_0, KIND_1, GUARD } = keywords
const MIXIN = Symbol.for('fastify-json-views.mixin')
const MODIFIERS_1 = ['~optional', '~readonly']

/** An object's `read`, `except` and `write`, as kept on its properties. */
export interface MarkRecord extends Dictionary {
  of: 'field' | 'model'
}

/** Spells out the short forms, which stand for `{ read }`. */
export function longForm(rules: unknown): Dictionary {
  return isDictionary(rules) && !('all' in rules) ? rules : { read: rules ?? null }
}

export function recordOf(of: MarkRecord['of'], { read, except, write }: Dictionary): MarkRecord {
  const given = Object.entries({ read, except, write }).filter(([, rule]) => rule !== undefined)
  return { of, ...Object.fromEntries(given) }
}

export function markField(schema: unknown, rules: unknown): Dictionary {
  const own = { ...longForm(rules) }
  // addSchema's clone would lose this key, and with it the narrowing that it asks for.
  if (isDictionary(own.as) && Object.hasOwn(own.as, '__proto__')) own.as = Object.entries(own.as)
  return mark(markable(schema, 'views.field'), 'field', own)
}

export function markModel(schema: unknown, rules: unknown): Dictionary {
  return mark(markable(schema, 'views.model'), 'model', { ...longForm(rules) })
}

export function byView(entries: unknown): Dictionary {
  if (!isDictionary(entries) || Object.keys(entries).length === 0) {
    throw new errorCodes.FST_VIEWS_INVALID_RULE('views.byView', 'expected { view: schema }')
  }
  const anyOf = Object.entries(entries).map(([view, schema]) =>
    guarded(Object.assign(markable(schema, 'views.byView'), { [keywords.ENTRY]: view }))
  )
  const union: Dictionary = { anyOf }
  if (anyOf.some((entry) => KIND_0 in entry)) Reflect.set(union, KIND_0, 'Union')
  return anyOf.some(isTypeBox1) ? withHidden(union, KIND_1, 'Union') : union
}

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

function mark(copy: Dictionary, of: MarkRecord['of'], rules: Dictionary): Dictionary {
  const [keyword, earlier] =
    of === 'field'
      ? [keywords.FIELD, keywords.EARLIER_FIELDS]
      : [keywords.MODEL, keywords.EARLIER_MODELS]
  if (copy[keyword] !== undefined) copy[earlier] = [copy[keyword], ...toList(copy[earlier])]
  copy[keyword] = rules
  const record = recordOf(of, rules)
  if (Object.keys(record).length > 1) recordOnProperties(copy, record)
  return guarded(copy)
}

/** A copy of `schema` that can take a keyword. */
function markable(schema: unknown, helper: string): Dictionary {
  if (schema === true) return {}
  if (!isDictionary(schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, 'the first argument must be a schema')
  }
  if (schema.isFluentSchema === true) return copyOf(schema.valueOf())
  if (schema[KIND_1] !== 'Ref') return copyOf(schema)
  // TypeBox 1.x replaces a reference inside a module, mark and all, but keeps a wrapper's keywords.
  const wrapper = withHidden({ allOf: [copyOf(schema, MODIFIERS_1)] }, KIND_1, 'Intersect')
  for (const modifier of MODIFIERS_1) if (modifier in schema) withHidden(wrapper, modifier, true)
  return wrapper
}

/** Changes `copy`, but replaces what is nested in it. */
function recordOnProperties(copy: Dictionary, record: MarkRecord): Dictionary {
  const withRecord = (property: unknown): unknown => {
    if (!isDictionary(property)) return property
    const marked = markable(property, 'a property')
    marked[keywords.RECORDS] = [record, ...toList(marked[keywords.RECORDS])]
    return guarded(marked)
  }
  const { properties, patternProperties } = copy
  if (isDictionary(properties)) {
    const original: unknown = Reflect.get(properties, keywords.ORIGINAL) ?? properties
    copy.properties = withHidden(mapValues(properties, withRecord), keywords.ORIGINAL, original)
  }
  if (isDictionary(patternProperties)) {
    copy.patternProperties = mapValues(patternProperties, withRecord)
  }
  for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
    const members = copy[keyword]
    if (!isList(members)) continue
    copy[keyword] = members.map((member) =>
      isDictionary(member) ? recordOnProperties(copyOf(member), record) : member
    )
  }
  return copy
}

/** Adds what stops Fastify's own compiler, in a spelling that TypeBox's checks pass over. */
function guarded(copy: Dictionary): Dictionary {
  if (isTypeBox1(copy)) {
    // Not enumerable, because addSchema would hand it to Ajv, which refuses it for every route.
    return 'definitions' in copy ? copy : withHidden(copy, 'definitions', { [GUARD]: 0 })
  }
  const members = toList(copy.allOf)
  if (Reflect.get(copy, KIND_0) === 'Intersect') {
    copy.allOf = members.map((member, index) =>
      index === 0 && isDictionary(member) ? guarded(copyOf(member)) : member
    )
  } else if (!members.some(isGuard)) {
    copy.allOf = [...members, { $ref: GUARD }]
  }
  return copy
}

export function isGuard(member: unknown): boolean {
  return isDictionary(member) && member.$ref === GUARD
}

function isTypeBox1(schema: Dictionary): boolean {
  return Object.getOwnPropertyNames(schema).some((key) => key.startsWith('~'))
}
