import type { Mixin } from '../../../types/options.js'
import { errorCodes } from '../../util/errors.js'
import * as keywords from './keywords.js'
import {
  copyOf,
  isDictionary,
  isList,
  isTable,
  mapValues,
  toList,
  withHidden,
  type Dictionary
} from '../../util/values.js'
import { isZod, type ZodSchema } from '../../libraries/zod/internals.js'
import { byViewUnion, helperMarksOf, keyOfString, withMarks } from '../../libraries/zod/marks.js'
import {
  addMark,
  beforeCopies,
  fitsInBackups,
  further,
  mapUnder,
  STEPS,
  type MarkCopy
} from './mark-copies.js'
import { adviceFor, isForAnotherLibrary } from '../../libraries/unsupported/index.js'

// These helpers do not check rules. That happens at start-up, where an error can name the route and
// the field.

const { ACCESS_RULE_NAMES, BACKUPS, COPIES, HIDDEN_COPIES, KIND_0, KIND_1, GUARD } = keywords
const MIXIN = Symbol.for('fastify-json-views.mixin')
const MODIFIERS_1 = ['~optional', '~readonly']
const REPLACED_KINDS_1: unknown[] = ['Ref', 'Deferred', 'Call']

/** The access rules of an object's mark, as they are written on each of its properties. */
export interface RawBackup extends Dictionary {
  of: 'field' | 'model' | 'part'
}

/** Spells out the short forms, which stand for `{ read }`. */
export function longForm(rules: unknown): Dictionary {
  return isTable(rules) && !('all' in rules) ? rules : { read: rules ?? null }
}

export function backupOf(of: RawBackup['of'], rules: Dictionary): RawBackup {
  const given = ACCESS_RULE_NAMES.filter((name) => rules[name] !== undefined)
  return { of, ...Object.fromEntries(given.map((name) => [name, rules[name]])) }
}

export function markField(schema: unknown, rules: unknown): object {
  const own = { ...longForm(rules) }
  // Fastify's addSchema clones a schema and would lose a view named `__proto__`, so such a table is
  // stored as pairs.
  if (isDictionary(own.as) && Object.hasOwn(own.as, '__proto__')) own.as = Object.entries(own.as)
  return mark(schema, 'field', own)
}

export function markModel(schema: unknown, rules: unknown): object {
  return mark(schema, 'model', { ...longForm(rules) })
}

export function byView(entries: unknown): object {
  if (!isDictionary(entries) || Object.keys(entries).length === 0) {
    throw new errorCodes.FST_VIEWS_INVALID_RULE('views.byView', 'expected { view: schema }')
  }
  if (Object.values(entries).every(isZod)) return byViewUnion(entries as Record<string, ZodSchema>)
  const anyOf = Object.entries(entries).map(([view, schema]) => {
    const entry = withGuard(markableCopy(schema, 'views.byView'))
    return addCopies(entry, addMark(entry, keywords.ENTRY, view))
  })
  const union: Dictionary = { anyOf }
  if (anyOf.some((entry) => KIND_0 in entry)) Reflect.set(union, KIND_0, 'Union')
  return anyOf.some(isTypeBox1) ? withHidden(union, KIND_1, 'Union') : union
}

export function keyOf(model: unknown, options: unknown = {}): object {
  if (!isDictionary(options)) {
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('views.keyOf', 'the options must be an object')
  }
  if (isZod(model)) return keyOfString(model, options)
  const source = markableCopy(model, 'views.keyOf')
  const schema: Dictionary = {
    ...options,
    type: 'string',
    [keywords.KEY_OF]: { model: () => model }
  }
  if (KIND_0 in source) Reflect.set(schema, KIND_0, 'String')
  return withGuard(isTypeBox1(source) ? withHidden(schema, KIND_1, 'String') : schema)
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

function mark(schema: unknown, of: 'field' | 'model', rules: Dictionary): object {
  const copy = isZod(schema) ? { ...helperMarksOf(schema) } : markableCopy(schema, `views.${of}`)
  const added = addMark(copy, of === 'field' ? keywords.FIELD : keywords.MODEL, rules)
  const backup = backupOf(of, rules)
  const hasAccessRules = Object.keys(backup).length > 1
  if (isZod(schema)) return withMarks(schema, copy, added, hasAccessRules ? backup : undefined)
  if (hasAccessRules) addBackups(copy, backup)
  return addCopies(withGuard(copy), added)
}

/** A copy of `schema` that can take a keyword. */
function markableCopy(schema: unknown, helper: string): Dictionary {
  if (schema === true) return {}
  if (isForAnotherLibrary(schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, adviceFor(schema))
  }
  if (isZod(schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, 'it mixes Zod with JSON Schema')
  }
  if (!isDictionary(schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, 'the first argument must be a schema')
  }
  if (schema.isFluentSchema === true) return copyOf(schema.valueOf())
  // A module replaces these kinds, mark and all, but keeps a wrapper's keywords.
  if (Reflect.get(schema, KIND_0) === 'Computed') {
    const allOf = [{ [KIND_0]: 'Unknown' }, schema]
    return { ...copyOf(schema, Object.keys(schema)), [KIND_0]: 'Intersect', allOf }
  }
  if (!REPLACED_KINDS_1.includes(schema[KIND_1])) return copyOf(schema)
  const wrapper = withHidden({ allOf: [copyOf(schema, MODIFIERS_1)] }, KIND_1, 'Intersect')
  for (const modifier of MODIFIERS_1) if (modifier in schema) withHidden(wrapper, modifier, true)
  return wrapper
}

/** Adds a backup to each property. It changes `copy` itself, and copies whatever is inside it. */
function addBackups(copy: Dictionary, backup: RawBackup): Dictionary {
  const withBackup = (property: unknown): unknown => {
    if (!isDictionary(property)) return property
    const marked = withGuard(markableCopy(property, 'a property'))
    return addCopies(marked, addMark(marked, BACKUPS, backup))
  }
  const { properties, patternProperties } = copy
  if (isDictionary(properties)) {
    const original: unknown = Reflect.get(properties, keywords.ORIGINAL) ?? properties
    copy.properties = withHidden(mapValues(properties, withBackup), keywords.ORIGINAL, original)
  }
  if (isDictionary(patternProperties)) {
    copy.patternProperties = mapValues(patternProperties, withBackup)
  }
  for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
    const members = copy[keyword]
    if (!isList(members)) continue
    copy[keyword] = members.map((member) =>
      isDictionary(member) ? addBackups(copyOf(member), backup) : member
    )
  }
  return copy
}

/** Leaves copies of a mark on the TypeBox schemas inside. It changes `schema`, as `addBackups` does. */
function addCopies(
  schema: Dictionary,
  mark: MarkCopy,
  ancestors: readonly Dictionary[] = []
): Dictionary {
  if (mark.path.at(-1) === 'field') return schema
  const hasBackups = mark.path.length === 0 && mark.keyword !== BACKUPS && fitsInBackups(mark)
  for (const [keyword, steps] of STEPS) {
    if (!(keyword in schema) || (keyword === 'properties' && hasBackups)) continue
    const copy = further(mark, steps)
    const before = schema[keyword]
    schema[keyword] = mapUnder(schema, keyword, (inner) => {
      if (!(KIND_0 in inner || isTypeBox1(inner)) || ancestors.includes(inner)) return inner
      // A module of TypeBox 1.x drops a record's own mark, so this copy has to outlast it.
      const marked =
        keyword === 'patternProperties' ? markableCopy(inner, 'a record') : copyOf(inner)
      const path = [...ancestors, inner]
      const key = path.some((outer) => '$id' in outer) ? HIDDEN_COPIES : COPIES
      Reflect.set(marked, key, [copy, ...toList<unknown>(Reflect.get(marked, key))])
      return addCopies(key === COPIES ? withGuard(marked) : marked, copy, path)
    })
    if (schema[keyword] !== before) beforeCopies.set(schema[keyword] as object, { mark, before })
  }
  return schema
}

/** Adds the guard that stops Fastify's own compiler, in a place that TypeBox's checks ignore. */
function withGuard(copy: Dictionary): Dictionary {
  if (isTypeBox1(copy)) {
    // Not enumerable, because addSchema would hand it to Ajv, which refuses it for every route.
    return 'definitions' in copy ? copy : withHidden(copy, 'definitions', { [GUARD]: 0 })
  }
  const members = toList(copy.allOf)
  if (Reflect.get(copy, KIND_0) === 'Intersect') {
    copy.allOf = members.map((member, index) =>
      index === 0 && isDictionary(member) ? withGuard(copyOf(member)) : member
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
