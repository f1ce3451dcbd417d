import { getOrCreate } from '../../util/cache.js'
import { invalidRule, invalidSchema } from '../../util/errors.js'
import { placeOf, quote } from '../../util/suggest.js'
import {
  concat,
  EMPTY,
  fingerprint,
  flatMap,
  isDictionary,
  isList,
  toList,
  type Dictionary
} from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import {
  effectOf,
  filterMark,
  hasEffect,
  longForm,
  needsField,
  parseDefaults,
  parseMark,
  parseViewNames,
  type Mark
} from '../rules/rules.js'
import { ANNOTATIONS } from './annotations.js'
import * as keywords from './keywords.js'
import { convertWith, findLibrary, type Environment } from './library.js'
import { backupOf, isGuard, stackedMarks, type RawBackup } from './mark-copies.js'
import type { Inherited, MarkBackup, Slot } from './model.js'
import { enter, type Located, type References, type Scope, type Target } from './references.js'
import { intendedMark, isMarked } from './scan.js'
import { DEFINITIONS, markedVendorKeysOf } from './subschemas.js'

/** Keywords that flattening handles itself. A schema that has no others adds no part. */
export const SHAPELESS = new Set([
  ...[...ANNOTATIONS, ...DEFINITIONS, ...keywords.MARK_KEYWORDS, keywords.PAYLOAD],
  ...['$ref', '$id', '$anchor', '$schema', '$comment', 'allOf']
])

/** Keywords whose value may be an object with a `type`, and so may look like a field. */
const KEYWORDS_WITH_OBJECTS =
  /^(x-|\$|(additional|unevaluated)(Items|Properties)$)|^(items|contains|propertyNames|not|if|then|else|const|default|example|contentSchema|errorMessage)$/

const DECLARING_FIELDS = ['properties', 'patternProperties', 'anyOf', 'oneOf', 'then', 'else']

/** One of the schemas that a value must match. Its `$ref` and `allOf` are parts of their own. */
export interface SchemaPart extends Inherited {
  schema: Dictionary
  scope: Scope
  name: string | undefined
  /** The union keywords of this schema that have already been split into variants. */
  expandedUnions: readonly string[]
}

export type Parts = readonly SchemaPart[]

/** A schema with its references followed and its nested `allOf` members in one list. */
export interface Flattened extends Omit<Slot, 'shape'> {
  parts: SchemaPart[]
  /** Whether any of the schemas has a `views.model` mark. */
  hasDefaults: boolean
}

const NOTHING_INHERITED: Inherited = {
  memberMarks: EMPTY,
  defaults: EMPTY,
  origins: EMPTY,
  intactMarks: EMPTY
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
  hasExpand = false
  hasWriteOnly = false
  hasEmptyMark = false
  hasPayload = false
  readonly #references: References
  readonly #hierarchy: Hierarchy | undefined
  readonly #intactFieldMarks = new Map<Dictionary, readonly string[]>()
  /** All properties of an object have the same backup. */
  readonly #backups = new Map<unknown, MarkBackup>()

  /** Marks are ignored if there is no `hierarchy`. */
  constructor(references: References, hierarchy: Hierarchy | undefined) {
    this.#references = references
    this.#hierarchy = hierarchy
  }

  /** Flattens schemas that all describe one value. The marks on each apply to the whole value. */
  flatten(schemas: readonly Located[], path: string, around = NOTHING_INHERITED): Flattened {
    const flat: Flattened = {
      parts: [],
      marks: EMPTY,
      backups: EMPTY,
      annotations: {},
      isPayload: false,
      entryView: undefined,
      hasDefaults: false,
      path
    }
    for (const located of schemas) {
      flat.marks = concat(flat.marks, this.#visit(located, around, flat, EMPTY))
    }
    return flat
  }

  /** Adds a schema's parts to `flat`, and returns the marks that apply to it as a whole. */
  #visit(
    target: Target,
    outer: Inherited,
    flat: Flattened,
    ancestors: readonly unknown[]
  ): readonly Mark[] {
    const { path } = flat
    const schema = asSchema(target.schema, this.#references.environment, path)
    if (ancestors.includes(schema)) {
      throw invalidSchema(path, 'it is a circular $ref that never leads to a schema')
    }
    const scope = enter(schema, keywords.PAYLOAD in schema ? undefined : target.scope)
    const around = this.#passedDown(schema, scope, this.#inheritedAt(target, schema, outer), flat)
    let marks = this.#marksOf(schema, target, flat)
    const schemaKeywords = Object.keys(schema)
    if (schemaKeywords.some(isAnnotation)) addAnnotations(schema, flat.annotations)
    flat.isPayload ||= keywords.PAYLOAD in schema && target.isAncestor !== true
    this.hasPayload ||= flat.isPayload

    const firstPart = flat.parts.length
    if (!schemaKeywords.every(isShapeless)) flat.parts.push(partOf(schema, scope, around))
    const deeper = concat(ancestors, [schema])
    if (schema.$ref !== undefined) {
      const referred = this.#references.follow(schema.$ref, scope, path)
      // The helpers add no backups behind a `$ref`, so any backup there belongs to another mark.
      marks = concat(marks, this.#visit(referred, { ...around, intactMarks: EMPTY }, flat, deeper))
    }
    const allOf = listOf(schema, 'allOf', path).filter((member) => !isGuard(member))
    if (allOf.length > 0) {
      const visit = (member: unknown): readonly Mark[] =>
        this.#visit({ schema: member, scope }, around, flat, deeper)
      marks = concat(marks, visitMembers(allOf, visit, flat, firstPart))
    }

    const name = typeof schema.$id === 'string' ? schema.$id : target.name
    const first = flat.parts[firstPart]
    if (first && name !== undefined) first.name = name
    else if (first && allOf.length > 1) first.name = undefined
    return marks
  }

  /**
   * At a recursive model's self-reference, the field marks around the model still count as intact.
   * Otherwise their backups would apply there.
   */
  #inheritedAt(target: Target, schema: Dictionary, outer: Inherited): Inherited {
    if (target.isAncestor) {
      const known = this.#intactFieldMarks.get(schema) ?? EMPTY
      return { ...outer, intactMarks: concat(outer.intactMarks, known) }
    }
    if (outer.intactMarks.length > 0) {
      const isFieldMark = (mark: string): boolean => (JSON.parse(mark) as RawBackup).of === 'field'
      this.#intactFieldMarks.set(schema, outer.intactMarks.filter(isFieldMark))
    }
    return outer
  }

  #passedDown(schema: Dictionary, scope: Scope, outer: Inherited, flat: Flattened): Inherited {
    const hierarchy = this.#hierarchy
    if (!hierarchy) return outer
    let { defaults, intactMarks } = outer
    if (keywords.MODEL in schema) {
      const models = stackedMarks(schema, keywords.MODEL)
      const own = models.map((raw) => parseDefaults(raw, hierarchy, placeOf(flat.path)))
      flat.hasDefaults = true
      defaults = concat([own], defaults)
      intactMarks = concat(intactMarks, fingerprintsOf('model', models))
    }
    const isScalar = typeof schema.type === 'string' && schema.type !== 'object'
    if (!isScalar) {
      intactMarks = concat(
        intactMarks,
        fingerprintsOf('field', stackedMarks(schema, keywords.FIELD))
      )
    }
    const origins = concat([{ schema, mayBeClone: isInsideSchemaWithId(scope) }], outer.origins)
    return { memberMarks: outer.memberMarks, defaults, origins, intactMarks }
  }

  #marksOf(schema: Dictionary, target: Target, flat: Flattened): readonly Mark[] {
    if (!this.#hierarchy) return EMPTY
    const hasMarks = isMarked(schema)
    this.marked ||= hasMarks
    let marks: readonly Mark[] = hasMarks ? readMarks(this.#hierarchy, schema, target, flat) : EMPTY
    if (hasMarks && !target.isAncestor) this.#addBackups(schema, this.#hierarchy, flat)
    for (const mark of marks) {
      this.hasEmptyMark ||= Object.keys(mark).length === 0
      this.hasExpand ||= mark.expand === true
    }
    if (schema.readOnly === true) marks = concat(marks, [{ never: 'request' }])
    if (schema.writeOnly === true) marks = concat(marks, [{ never: 'response' }])
    this.hasWriteOnly ||= schema.writeOnly === true
    return marks
  }

  #addBackups(schema: Dictionary, views: Hierarchy, flat: Flattened): void {
    for (const backup of toList(schema[keywords.BACKUPS])) {
      const parsed = getOrCreate(this.#backups, backup, () => parseBackup(backup, views, flat.path))
      // Two equal backups on one value are told apart by their identity.
      flat.backups = concat(flat.backups, [flat.backups.includes(parsed) ? { ...parsed } : parsed])
    }
  }
}

/** Visits the members of an `allOf`, and returns those of their marks that apply to the whole value. */
function visitMembers(
  allOf: readonly unknown[],
  visit: (member: unknown) => readonly Mark[],
  flat: Flattened,
  firstPart: number
): readonly Mark[] {
  const members = allOf.map((member) => {
    const [firstOwnPart, firstBackup] = [flat.parts.length, flat.backups.length]
    const marks = visit(member)
    flat.backups = flat.backups.map((backup, index) =>
      allOf.length > 1 && index >= firstBackup ? resolveDefault(backup, marks) : backup
    )
    return { marks, parts: flat.parts.slice(firstOwnPart) }
  })
  const declaring = flat.parts.slice(firstPart).filter(declaresFields)
  return flatMap(members, ({ marks, parts }) => assignMemberMarks(marks, parts, declaring))
}

const isShapeless = (keyword: string): boolean => SHAPELESS.has(keyword)
const isAnnotation = (keyword: string): boolean => ANNOTATIONS.has(keyword)

/** The annotation of an outer schema wins. */
function addAnnotations(schema: Dictionary, annotations: Dictionary): void {
  for (const keyword of Object.keys(schema).filter(isAnnotation)) {
    if (keyword in annotations || schema[keyword] === undefined) continue
    annotations[keyword] = schema[keyword]
  }
}

function partOf(schema: Dictionary, scope: Scope, around: Inherited): SchemaPart {
  const { memberMarks, defaults, origins, intactMarks } = around
  return {
    memberMarks,
    defaults,
    origins,
    intactMarks,
    schema,
    scope,
    name: undefined,
    expandedUnions: EMPTY
  }
}

/** The fingerprints of the backups that the helpers make of some marks. */
function fingerprintsOf(of: 'field' | 'model', marks: readonly unknown[]): string[] {
  return marks.map((raw) => fingerprint(backupOf(of, longForm(raw))))
}

/** Returns the field marks on a schema, and adds its `byView` entry to `flat`. */
function readMarks(views: Hierarchy, schema: Dictionary, target: Target, flat: Flattened): Mark[] {
  for (const keyword of Object.keys(schema)) {
    const intended = intendedMark(keyword)
    if (intended === undefined) continue
    const problem = `the keyword ${quote(keyword)} is unknown. Did you mean ${quote(intended)}?`
    throw invalidRule(flat.path, problem)
  }
  const place = placeOf(flat.path)
  const marks = stackedMarks(schema, keywords.FIELD).map((raw) => parseMark(raw, views, place))
  // A self-reference refers to the model, and not to the field whose value the model is. It takes
  // neither that field's name nor its functions.
  if (target.isAncestor) {
    return marks.filter((mark) => !hasEffect(mark, 'nested-views')).map(selfReferenceMark)
  }
  if (schema[keywords.ENTRY] !== undefined) {
    flat.entryView ??= parseViewNames(schema[keywords.ENTRY], views, place)[0]
  }
  return marks
}

function parseBackup(backup: unknown, views: Hierarchy, path: string): MarkBackup {
  if (!isDictionary(backup)) {
    throw invalidRule(
      path,
      `${quote(keywords.BACKUPS)} is the plugin's own keyword, and it is damaged`
    )
  }
  const { of, scoped, grants, grantId: _, ...rawMark } = backup as RawBackup
  const place = placeOf(path)
  return {
    of,
    scope: parseViewNames(scoped ? grants : undefined, views, place),
    mark: parseMark(rawMark, views, place),
    fingerprint: fingerprint(backup)
  }
}

/**
 * If an `allOf` member is one of several that declare fields, moves its marks to its own fields.
 * Returns the marks that apply to the whole value.
 */
function assignMemberMarks(
  marks: readonly Mark[],
  parts: Parts,
  declaring: Parts
): readonly Mark[] {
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
 * `Type.Composite` turns the declarations of one key into an `allOf`. The marks of a declaration,
 * `own`, override its backed-up model default, but the marks of the other declarations must not. So
 * the rules of the default that are not overridden become a field mark.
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

function declaresFields({ schema }: SchemaPart): boolean {
  return Boolean(schema.additionalProperties) || DECLARING_FIELDS.some((key) => key in schema)
}

function isInsideSchemaWithId(scope: Scope | undefined): boolean {
  return scope !== undefined && ('$id' in scope.schema || isInsideSchemaWithId(scope.parent))
}

const ANYTHING: Dictionary = Object.freeze({})
const NOTHING: Dictionary = Object.freeze({ not: ANYTHING })

function asSchema(given: unknown, { libraries }: Environment, path: string): Dictionary {
  const library = findLibrary(libraries, given)
  const schema = convertWith(library, given)
  if (typeof schema === 'boolean') return schema ? ANYTHING : NOTHING
  if (!isDictionary(schema)) throw invalidSchema(path, 'expected a JSON Schema')
  // Another library's checks would never run if its schema were nested in a JSON Schema.
  const { name, isJsonSchema, isSupported } = library
  const unreadable =
    isSupported && !isJsonSchema
      ? `a ${name} schema cannot be nested in a JSON Schema. Write the whole schema in one of the two`
      : schema[keywords.UNREADABLE]
  if (typeof unreadable === 'string') throw invalidSchema(path, unreadable)
  // Fields that are not under `properties` would be read as a schema that allows anything, so the
  // whole value would be sent.
  const field = fieldOfShorthand(schema) ?? markedVendorKeysOf(schema)[0]
  if (field === undefined) return schema
  const problem = `${quote(field)} is not a JSON Schema keyword. Put fields under { type: 'object', properties }`
  throw invalidSchema(path, problem)
}

function fieldOfShorthand(schema: Dictionary): string | undefined {
  if (typeof schema.type === 'string' || isList(schema.type)) return undefined
  return Object.keys(schema).find((key) => {
    const value = schema[key]
    if (!isDictionary(value)) return false
    return (
      ['type', 'title', 'description', 'format'].includes(key) ||
      (!KEYWORDS_WITH_OBJECTS.test(key) && typeof value.type === 'string')
    )
  })
}

export function listOf(schema: Dictionary, keyword: string, path: string): readonly unknown[] {
  const list = schema[keyword] ?? EMPTY
  if (isList(list)) return list
  throw invalidSchema(path, `"${keyword}" must be a list`)
}
