import { errorCodes, invalidSchema } from '../../util/errors.js'
import { placeOf, quote } from '../../util/suggest.js'
import { fingerprint, isDictionary, isList, toList, type Dictionary } from '../../util/values.js'
import {
  effectOf,
  filterMark,
  hasEffect,
  longForm,
  needsField,
  type Defaults,
  type Mark,
  type RuleParser
} from '../rules/rules.js'
import { ANNOTATIONS } from './annotations.js'
import * as keywords from './keywords.js'
import { convert, findLibrary, type Environment } from './library.js'
import { backupOf, isGuard, type RawBackup } from './marking.js'
import type { MarkBackup, Origin } from './model.js'
import { enter, type Located, type References, type Scope, type Target } from './references.js'
import { intendedMark, isMarked } from './scan.js'
import { DEFINITIONS, markedVendorKeysOf } from './subschemas.js'

/** Keywords that flattening handles itself. A schema with only these adds no part. */
export const SHAPELESS = new Set([
  ...[...ANNOTATIONS, ...DEFINITIONS, ...keywords.MARK_KEYWORDS, keywords.PAYLOAD],
  ...['$ref', '$id', '$anchor', '$schema', '$comment', 'allOf']
])

/** Keywords whose value may be an object with a `type`, and so may look like a field. */
const KEYWORDS_WITH_OBJECTS =
  /^(x-|\$|(additional|unevaluated)(Items|Properties)$)|^(items|contains|propertyNames|not|if|then|else|const|default|example|contentSchema|errorMessage)$/

const DECLARING_FIELDS = ['properties', 'patternProperties', 'anyOf', 'oneOf', 'then', 'else']

/** What the schemas around a part pass down to it. */
export interface Inherited {
  memberMarks: readonly Mark[]
  defaults: readonly (readonly Defaults[])[]
  origins: readonly Origin[]
  /** The fingerprints of the marks that the enclosing schemas still have. */
  intactMarks: readonly string[]
}

/** One of the schemas that a value must match. Its `$ref` and `allOf` are parts of their own. */
export interface Part extends Inherited {
  schema: Dictionary
  scope: Scope
  name: string | undefined
  /** The union keywords that have been expanded. The part is now inside one of their variants. */
  expandedUnions: readonly string[]
}

/** A schema with its references followed and its nested `allOf` members in one list. */
export interface Flattened {
  parts: Part[]
  marks: Mark[]
  backups: MarkBackup[]
  annotations: Dictionary
  isPayload: boolean
  entryView: string | undefined
  /** Whether any of the schemas has a `views.model` mark. */
  hasDefaults: boolean
}

export const NOTHING_INHERITED: Inherited = {
  memberMarks: [],
  defaults: [],
  origins: [],
  intactMarks: []
}

/**
 * The first step of merging `allOf`: it follows `$ref` and `allOf` to a flat list of parts, and
 * works out which marks apply to the whole value and which only to the fields of one part.
 *
 *   {
 *     'x-view': 'member',
 *     allOf: [
 *       { $ref: 'Person' },  // { properties: { name, email } }
 *       { 'x-view': 'admin', properties: { email, salary } }
 *     ]
 *   }
 *
 * This gives two parts, Person and the second member. The mark 'member' applies to the whole value,
 * so it goes to `marks`. The mark 'admin' is on one of several members that declare fields, so it
 * goes to that part's `memberMarks`.
 *
 * parse.ts and objects.ts then merge the parts into one object with `name`, `email` and `salary`.
 * `email` has two declarations and both must allow it, so a member sees only `name`.
 */
export class Flattener {
  marked = false
  hasWriteOnly = false
  hasPayload = false
  readonly #references: References
  readonly #rules: RuleParser | undefined
  readonly #intactFieldMarks = new Map<Dictionary, readonly string[]>()

  /** Marks are ignored if there are no `rules`. */
  constructor(references: References, rules: RuleParser | undefined) {
    this.#references = references
    this.#rules = rules
  }

  /** Flattens schemas that all describe one value. The marks on each apply to the whole value. */
  flatten(schemas: readonly Located[], around: Inherited, path: string): Flattened {
    const flat: Flattened = {
      parts: [],
      marks: [],
      backups: [],
      annotations: {},
      isPayload: false,
      entryView: undefined,
      hasDefaults: false
    }
    for (const located of schemas) flat.marks.push(...this.#visit(located, around, flat, path, []))
    return flat
  }

  /** Adds a schema's parts to `flat`, and returns the marks that apply to it as a whole. */
  #visit(
    target: Target,
    outer: Inherited,
    flat: Flattened,
    path: string,
    ancestors: unknown[]
  ): Mark[] {
    const schema = asSchema(target.schema, this.#references.environment, path)
    if (ancestors.includes(schema)) {
      throw invalidSchema(path, 'it is a circular $ref that never leads to a schema')
    }
    const scope = enter(schema, keywords.PAYLOAD in schema ? undefined : target.scope)
    const around = this.#passedDown(
      schema,
      scope,
      this.#inheritedAt(target, schema, outer),
      flat,
      path
    )
    const marks = this.#marksOf(schema, target, flat, path)
    const schemaKeywords = Object.keys(schema)
    for (const keyword of schemaKeywords) {
      if (
        ANNOTATIONS.has(keyword) &&
        schema[keyword] !== undefined &&
        !(keyword in flat.annotations)
      ) {
        flat.annotations[keyword] = schema[keyword]
      }
    }
    flat.isPayload ||= keywords.PAYLOAD in schema && target.isAncestor !== true
    this.hasPayload ||= flat.isPayload

    const firstPart = flat.parts.length
    if (schemaKeywords.some((keyword) => !SHAPELESS.has(keyword))) {
      flat.parts.push({ ...around, schema, scope, name: undefined, expandedUnions: [] })
    }
    const visit = (inner: Target, passed = around): Mark[] =>
      this.#visit(inner, passed, flat, path, [...ancestors, schema])
    if (schema.$ref !== undefined) {
      // The helpers leave no backups behind a `$ref`, so any backup there is of another mark.
      marks.push(...visit(this.#follow(schema.$ref, scope, path), { ...around, intactMarks: [] }))
    }
    const members = listOf(schema, 'allOf', path)
      .filter((member) => !isGuard(member))
      .map((member, _, all) => {
        const [firstOwnPart, firstBackup] = [flat.parts.length, flat.backups.length]
        const own = visit({ schema: member, scope })
        if (all.length > 1) {
          flat.backups.push(
            ...flat.backups.splice(firstBackup).map((backup) => resolveDefault(backup, own))
          )
        }
        return { marks: own, parts: flat.parts.slice(firstOwnPart) }
      })
    const declaring = flat.parts.slice(firstPart).filter(declaresFields)
    for (const member of members) {
      marks.push(...assignMemberMarks(member.marks, member.parts, declaring))
    }

    const name = typeof schema.$id === 'string' ? schema.$id : target.name
    const first = flat.parts[firstPart]
    if (first && name !== undefined) first.name = name
    else if (first && members.length > 1) first.name = undefined
    return marks
  }

  /**
   * At a recursive model's self-reference, the field marks around the model still count as intact.
   * Otherwise their backups would apply there.
   */
  #inheritedAt(target: Target, schema: Dictionary, outer: Inherited): Inherited {
    const known = this.#intactFieldMarks.get(schema) ?? []
    if (target.isAncestor) return { ...outer, intactMarks: [...outer.intactMarks, ...known] }
    if (outer.intactMarks.length > 0) {
      this.#intactFieldMarks.set(schema, outer.intactMarks.filter(isFieldMark))
    }
    return outer
  }

  #follow(reference: unknown, scope: Scope, path: string): Target {
    const target = typeof reference === 'string' && this.#references.resolve(reference, scope)
    if (target) return target
    throw new errorCodes.FST_VIEWS_UNRESOLVED_REFERENCE(quote(reference), placeOf(path))
  }

  #passedDown(
    schema: Dictionary,
    scope: Scope,
    outer: Inherited,
    flat: Flattened,
    path: string
  ): Inherited {
    const rules = this.#rules
    if (!rules) return outer
    const models = stackedMarks(schema, keywords.MODEL, keywords.EARLIER_MODELS)
    const fields = stackedMarks(schema, keywords.FIELD, keywords.EARLIER_FIELDS)
    const defaults = models.map((raw) => rules.model(raw, placeOf(path)))
    flat.hasDefaults ||= defaults.length > 0
    const isScalar = typeof schema.type === 'string' && schema.type !== 'object'
    return {
      memberMarks: outer.memberMarks,
      defaults: defaults.length > 0 ? [defaults, ...outer.defaults] : outer.defaults,
      origins: [{ schema, mayBeClone: isInsideSchemaWithId(scope) }, ...outer.origins],
      intactMarks: [
        ...outer.intactMarks,
        ...models.map((raw) => fingerprint(backupOf('model', longForm(raw)))),
        ...(isScalar ? [] : fields).map((raw) => fingerprint(backupOf('field', longForm(raw))))
      ]
    }
  }

  #marksOf(schema: Dictionary, target: Target, flat: Flattened, path: string): Mark[] {
    const rules = this.#rules
    if (!rules) return []
    const marks = isMarked(schema)
      ? this.#readMarks(rules, schema, target, flat, placeOf(path))
      : []
    if (schema.readOnly === true) marks.push({ never: 'request' })
    if (schema.writeOnly === true) marks.push({ never: 'response' })
    this.hasWriteOnly ||= schema.writeOnly === true
    return marks
  }

  #readMarks(
    rules: RuleParser,
    schema: Dictionary,
    target: Target,
    flat: Flattened,
    place: string
  ): Mark[] {
    this.marked = true
    for (const keyword of Object.keys(schema)) {
      const intended = intendedMark(keyword)
      if (intended === undefined) continue
      const problem = `the keyword ${quote(keyword)} is unknown. Did you mean ${quote(intended)}?`
      throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
    }
    const marks = stackedMarks(schema, keywords.FIELD, keywords.EARLIER_FIELDS).map((raw) =>
      rules.field(raw, place)
    )
    // A self-reference means the model, so it does not take the name or functions of the field that
    // holds the model.
    if (target.isAncestor) {
      return marks.filter((mark) => !hasEffect(mark, 'nested-views')).map(selfReferenceMark)
    }
    if (schema[keywords.ENTRY] !== undefined) {
      flat.entryView ??= rules.viewNames(schema[keywords.ENTRY], place)[0]
    }
    for (const backup of toList(schema[keywords.BACKUPS])) {
      if (!isDictionary(backup)) {
        const problem = `${quote(keywords.BACKUPS)} is the plugin's own keyword, and it is damaged`
        throw new errorCodes.FST_VIEWS_INVALID_RULE(place, problem)
      }
      const { of, ...rawMark } = backup as RawBackup
      flat.backups.push({
        of,
        mark: rules.field(rawMark, place),
        fingerprint: fingerprint(backup)
      })
    }
    return marks
  }
}

/**
 * If an `allOf` member is one of several that declare fields, moves its marks to its own fields.
 * Returns the marks that apply to the whole value.
 */
function assignMemberMarks(marks: Mark[], parts: Part[], declaring: Part[]): Mark[] {
  const isOneOfSeveral =
    parts.some(declaresFields) && declaring.some((part) => !parts.includes(part))
  if (marks.length === 0 || !isOneOfSeveral) return marks
  const forFields = marks.map((mark): Mark => ({
    ...filterMark(mark, (rule) => !needsField(rule)),
    inherited: true
  }))
  for (const part of parts) part.memberMarks = [...part.memberMarks, ...forFields]
  return marks
    .map((mark) => filterMark(mark, needsField))
    .filter((mark) => Object.keys(mark).length > 0)
}

/**
 * `Type.Composite` turns the declarations of one key into an `allOf`. A backed-up model default
 * gives way to the marks of its own declaration, `own`, but must still hold against those of the
 * others. What remains of it therefore becomes a field's mark.
 */
function resolveDefault(backup: MarkBackup, own: readonly Mark[]): MarkBackup {
  if (backup.of !== 'model') return backup
  const { read, write } = backup.mark
  const has = (rule: 'read' | 'write'): boolean => own.some((mark) => mark[rule] !== undefined)
  const mark: Mark = {}
  if (read !== undefined && !has('read')) mark.read = read
  if (has('write')) mark.write = true
  else if (write !== undefined) mark.write = write
  return { ...backup, of: 'field', mark }
}

/** Only the access rules of a mark apply at a self-reference. */
function selfReferenceMark(mark: Mark): Mark {
  const access = filterMark(mark, (rule) => effectOf(rule) === 'access')
  return { ...access, inherited: true, isSelfReference: true }
}

function isFieldMark(markFingerprint: string): boolean {
  return (JSON.parse(markFingerprint) as RawBackup).of === 'field'
}

function declaresFields({ schema }: Part): boolean {
  return (
    Boolean(schema.additionalProperties) || DECLARING_FIELDS.some((keyword) => keyword in schema)
  )
}

/** The latest mark of one kind on a schema, followed by the earlier ones. */
function stackedMarks(schema: Dictionary, keyword: string, earlier: string): unknown[] {
  return keyword in schema ? [schema[keyword], ...toList(schema[earlier])] : []
}

function isInsideSchemaWithId(scope: Scope | undefined): boolean {
  return scope !== undefined && ('$id' in scope.schema || isInsideSchemaWithId(scope.parent))
}

const ANYTHING: Dictionary = Object.freeze({})
const NOTHING: Dictionary = Object.freeze({ not: ANYTHING })

function asSchema(given: unknown, { libraries }: Environment, path: string): Dictionary {
  const schema = convert(libraries, given)
  if (typeof schema === 'boolean') return schema ? ANYTHING : NOTHING
  if (!isDictionary(schema)) {
    throw invalidSchema(path, 'expected a JSON Schema')
  }
  // Inside a JSON Schema, nothing would run the checks of another library's schema.
  const { name, isJsonSchema, isSupported } = findLibrary(libraries, given)
  const unreadable =
    isSupported && !isJsonSchema
      ? `a ${name} schema cannot stand inside a JSON Schema. Write the whole schema in one of the two`
      : schema[keywords.UNREADABLE]
  if (typeof unreadable === 'string') {
    throw invalidSchema(path, unreadable)
  }
  // A table of fields without `properties` would be a schema that allows anything, and the value
  // would be sent whole.
  const field =
    Object.keys(schema).find((key) => isFieldOfShorthand(key, schema)) ??
    markedVendorKeysOf(schema)[0]
  if (field === undefined) return schema
  const problem = `${quote(field)} is not a JSON Schema keyword. Put fields under { type: 'object', properties }`
  throw invalidSchema(path, problem)
}

function isFieldOfShorthand(key: string, schema: Dictionary): boolean {
  const value = schema[key]
  if (!isDictionary(value) || typeof schema.type === 'string' || isList(schema.type)) return false
  return (
    ['type', 'title', 'description', 'format'].includes(key) ||
    (!KEYWORDS_WITH_OBJECTS.test(key) && typeof value.type === 'string')
  )
}

export function listOf(schema: Dictionary, keyword: string, path: string): readonly unknown[] {
  const list = schema[keyword] ?? []
  if (isList(list)) return list
  throw invalidSchema(path, `"${keyword}" must be a list`)
}
