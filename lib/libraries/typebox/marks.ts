import {
  addHelperMark,
  addMark,
  isGuard,
  keywords,
  mapTable,
  spreadMark,
  type MarkCopy
} from '../../core/index.js'
import { errorCodes } from '../../util/errors.js'
import {
  copyOf,
  isDictionary,
  isList,
  mapValues,
  toList,
  withHidden,
  type Dictionary
} from '../../util/values.js'
import { isJsonSchema, KIND_0, KIND_1 } from './internals.js'

const { BACKUPS, COPIES, HIDDEN_COPIES, GUARD } = keywords
const MODIFIERS_1 = ['~optional', '~readonly']
const REPLACED_KINDS_1: unknown[] = ['Ref', 'Deferred', 'Call']

export function mark(schema: unknown, of: 'field' | 'model', rules: Dictionary): object {
  const copy = markableCopy(schema, `views.${of}`)
  const { added, backup } = addHelperMark(copy, of, rules)
  if (backup) addBackups(copy, backup)
  return addCopies(withGuard(copy), added)
}

export function byView(entries: Dictionary): object {
  const anyOf = Object.entries(entries).map(([view, schema]) => {
    const entry = withGuard(markableCopy(schema, 'views.byView'))
    return addCopies(entry, addMark(entry, keywords.ENTRY, view))
  })
  return withKindLike(anyOf, { anyOf }, 'Union')
}

export function keyOf(model: unknown, options: Dictionary): object {
  const schema = { ...options, type: 'string', [keywords.KEY_OF]: { model: () => model } }
  return withGuard(withKindLike([markableCopy(model, 'views.keyOf')], schema, 'String'))
}

/** Gives a new schema its kind, for each version of TypeBox that made one of `others`. */
function withKindLike(others: readonly Dictionary[], schema: Dictionary, kind: string): Dictionary {
  if (others.some((other) => KIND_0 in other)) Reflect.set(schema, KIND_0, kind)
  return others.some(isTypeBox1) ? withHidden(schema, KIND_1, kind) : schema
}

/** A copy of `schema` to which a keyword can be added. */
function markableCopy(schema: unknown, helper: string): Dictionary {
  if (schema === true) return {}
  if (!isJsonSchema(schema)) {
    const problem = 'it is a schema of another library, which cannot be mixed with JSON Schema'
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, problem)
  }
  if (!isDictionary(schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(helper, 'the first argument must be a schema')
  }
  if (schema.isFluentSchema === true) return copyOf(schema.valueOf())
  // A module replaces a schema of these kinds and drops its mark, but keeps a wrapper's keywords.
  if (Reflect.get(schema, KIND_0) === 'Computed') {
    const allOf = [{ [KIND_0]: 'Unknown' }, schema]
    return { ...copyOf(schema, Object.keys(schema)), [KIND_0]: 'Intersect', allOf }
  }
  if (!REPLACED_KINDS_1.includes(schema[KIND_1])) return copyOf(schema)
  const wrapper = withHidden({ allOf: [copyOf(schema, MODIFIERS_1)] }, KIND_1, 'Intersect')
  for (const modifier of MODIFIERS_1) if (modifier in schema) withHidden(wrapper, modifier, true)
  return wrapper
}

/** Adds a backup to each property. `copy` is changed in place, and its children are copied. */
function addBackups(copy: Dictionary, backup: Dictionary): Dictionary {
  const withBackup = (property: unknown): unknown => {
    if (!isDictionary(property)) return property
    const marked = withGuard(markableCopy(property, 'a property'))
    return addCopies(marked, addMark(marked, BACKUPS, backup))
  }
  const { properties, patternProperties } = copy
  if (isDictionary(properties)) copy.properties = mapTable(properties, withBackup)
  if (isDictionary(patternProperties)) {
    copy.patternProperties = mapValues(patternProperties, withBackup)
  }
  const inMember = (member: unknown): unknown =>
    isDictionary(member) ? addBackups(copyOf(member), backup) : member
  for (const keyword of ['allOf', 'anyOf', 'oneOf']) {
    if (isList(copy[keyword])) copy[keyword] = copy[keyword].map(inMember)
  }
  return copy
}

/** Leaves copies of a mark on the nested TypeBox schemas. `schema` is changed in place. */
function addCopies(schema: Dictionary, mark: MarkCopy, ancestors: Dictionary[] = []): Dictionary {
  return spreadMark(schema, mark, (inner, copy, keyword) => {
    if (!(KIND_0 in inner || isTypeBox1(inner)) || ancestors.includes(inner)) return inner
    // A module of TypeBox 1.x drops a record's own mark, so this copy must survive the module.
    const marked = keyword === 'patternProperties' ? markableCopy(inner, 'a record') : copyOf(inner)
    const path = [...ancestors, inner]
    const key = path.some((outer) => '$id' in outer) ? HIDDEN_COPIES : COPIES
    Reflect.set(marked, key, [copy, ...toList<unknown>(Reflect.get(marked, key))])
    return addCopies(key === COPIES ? withGuard(marked) : marked, copy, path)
  })
}

/** Adds the guard that stops Fastify's own compiler, in a place that TypeBox's checks ignore. */
function withGuard(copy: Dictionary): Dictionary {
  if (isTypeBox1(copy)) {
    // The guard is not enumerable, or `addSchema` would pass it to Ajv and break every route.
    return 'definitions' in copy ? copy : withHidden(copy, 'definitions', { [GUARD]: 0 })
  }
  const members = toList(copy.allOf)
  if (Reflect.get(copy, KIND_0) === 'Intersect') {
    copy.allOf = members.map((member, index) =>
      index === 0 && isDictionary(member) ? withGuard(copyOf(member)) : member
    )
  } else if (!members.some(isGuard)) {
    copy.allOf = members.concat({ $ref: GUARD })
  }
  return copy
}

function isTypeBox1(schema: Dictionary): boolean {
  return Object.getOwnPropertyNames(schema).some((key) => key.startsWith('~'))
}
