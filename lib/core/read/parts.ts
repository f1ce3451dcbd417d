import { errorCodes } from '../errors.js'
import * as keywords from '../keywords.js'
import { isGuard, longForm, recordOf, type MarkRecord } from '../marking.js'
import { quote } from '../suggest.js'
import { fingerprint, isDictionary, isList, toList, type Dictionary } from '../values.js'
import { placeOf, type Defaults, type Mark, type Origin, type Recorded } from './model.js'
import { enter, type Located, type References, type Scope, type Target } from './references.js'
import type { RuleReader } from './rules.js'
import { intendedMark, isMarked } from './scan.js'
import { DEFINITIONS, plainSchema } from './subschemas.js'

/** Keywords that describe one use of a schema, and leave its shape alone. */
const NOTES = new Set([
  ...['title', 'description', 'default', 'example', 'examples', 'x-examples', 'deprecated'],
  ...['readOnly', 'writeOnly']
])

/** Keywords that are dealt with here, and say nothing of a shape. */
export const SHAPELESS = new Set([
  ...[...NOTES, ...DEFINITIONS, ...keywords.MARK_KEYWORDS, keywords.PAYLOAD],
  ...['$ref', '$id', '$anchor', '$schema', '$comment', 'allOf']
])

/** Keywords whose value may be an object with a `type`. */
const TAKING_OBJECTS =
  /^(x-|\$|(additional|unevaluated)(Items|Properties)$)|^(items|contains|propertyNames|not|if|then|else|const|default|example|contentSchema|errorMessage)$/

const DECLARING_FIELDS = ['properties', 'patternProperties', 'anyOf', 'oneOf', 'then', 'else']

/** What the schemas around a part pass down to it. */
export interface Surroundings {
  memberMarks: readonly Mark[]
  defaults: readonly (readonly Defaults[])[]
  origins: readonly Origin[]
  /** The fingerprints of their marks. */
  kept: readonly string[]
}

/** One schema that a value must fit, less its `$ref` and `allOf`. */
export interface Part extends Surroundings {
  schema: Dictionary
  scope: Scope
  name: string | undefined
  /** The union keywords of which a variant was already taken. */
  spent: readonly string[]
}

/** A schema with its references followed and its `allOf` laid flat. */
export interface Flattened {
  parts: Part[]
  marks: Mark[]
  records: Recorded[]
  notes: Dictionary
  isPayload: boolean
  entry: string | undefined
  /** Whether a model's mark was met. */
  hasDefaults: boolean
}

export const NO_SURROUNDINGS: Surroundings = {
  memberMarks: [],
  defaults: [],
  origins: [],
  kept: []
}

/** Turns schemas into parts, and sorts their marks by what they govern. */
export class Flattener {
  marked = false
  hasWriteOnly = false
  hasPayload = false
  readonly #references: References
  readonly #rules: RuleReader | undefined
  readonly #keptAround = new Map<Dictionary, readonly string[]>()

  /** Without `rules`, marks are passed over. */
  constructor(references: References, rules: RuleReader | undefined) {
    this.#references = references
    this.#rules = rules
  }

  /** All of `schemas` apply, and the marks on each govern the whole. */
  flatten(schemas: readonly Located[], around: Surroundings, path: string): Flattened {
    const flat: Flattened = {
      parts: [],
      marks: [],
      records: [],
      notes: {},
      isPayload: false,
      entry: undefined,
      hasDefaults: false
    }
    for (const located of schemas) flat.marks.push(...this.#visit(located, around, flat, path, []))
    return flat
  }

  /** Adds a schema's parts to `flat`, and returns the marks that govern it as a whole. */
  #visit(
    target: Target,
    outer: Surroundings,
    flat: Flattened,
    path: string,
    trail: unknown[]
  ): Mark[] {
    const schema = asSchema(target.schema, path)
    if (trail.includes(schema)) {
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(
        placeOf(path),
        'it refers to itself and nothing else'
      )
    }
    const scope = enter(schema, keywords.PAYLOAD in schema ? undefined : target.scope)
    const around = this.#surroundings(
      schema,
      scope,
      this.#outerOf(target, schema, outer),
      flat,
      path
    )
    const marks = this.#marksOf(schema, target, flat, path)
    const used = Object.keys(schema)
    for (const note of used) {
      if (NOTES.has(note) && schema[note] !== undefined && !(note in flat.notes)) {
        flat.notes[note] = schema[note]
      }
    }
    flat.isPayload ||= keywords.PAYLOAD in schema && target.isAncestor !== true
    this.hasPayload ||= flat.isPayload

    const firstPart = flat.parts.length
    if (used.some((keyword) => !SHAPELESS.has(keyword))) {
      const { memberMarks, defaults, origins, kept } = around
      flat.parts.push({
        memberMarks,
        defaults,
        origins,
        kept,
        schema,
        scope,
        name: undefined,
        spent: []
      })
    }
    const visit = (inner: Target, passed = around): Mark[] =>
      this.#visit(inner, passed, flat, path, [...trail, schema])
    if (schema.$ref !== undefined) {
      // A helper records nothing behind a reference, so any record there is of another mark.
      marks.push(...visit(this.follow(schema.$ref, scope, path), { ...around, kept: [] }))
    }
    const members = listOf(schema, 'allOf', path)
      .filter((member) => !isGuard(member))
      .map((member, _, all) => {
        const [firstOwnPart, firstRecord] = [flat.parts.length, flat.records.length]
        const own = visit({ schema: member, scope })
        if (all.length > 1) {
          flat.records.push(
            ...flat.records.splice(firstRecord).map((record) => settled(record, own))
          )
        }
        return { marks: own, parts: flat.parts.slice(firstOwnPart) }
      })
    const declaring = members.length > 0 ? flat.parts.slice(firstPart).filter(declaresFields) : []
    for (const member of members) {
      marks.push(...assignMemberMarks(member.marks, member.parts, declaring))
    }

    const name = typeof schema.$id === 'string' ? schema.$id : target.name
    const first = flat.parts[firstPart]
    if (first && name !== undefined) first.name = name
    else if (first && members.length > 1) first.name = undefined
    return marks
  }

  /** A field's mark around a recursive model is not lost at the model's self-references. */
  #outerOf(target: Target, schema: Dictionary, outer: Surroundings): Surroundings {
    const known = this.#keptAround.get(schema) ?? []
    if (target.isAncestor) return { ...outer, kept: [...outer.kept, ...known] }
    if (outer.kept.length > 0) this.#keptAround.set(schema, outer.kept.filter(isOfField))
    return outer
  }

  follow(reference: unknown, scope: Scope, path: string): Target {
    const target = typeof reference === 'string' && this.#references.resolve(reference, scope)
    if (target) return target
    throw new errorCodes.FST_VIEWS_UNRESOLVED_REFERENCE(quote(reference), placeOf(path))
  }

  #surroundings(
    schema: Dictionary,
    scope: Scope,
    outer: Surroundings,
    flat: Flattened,
    path: string
  ): Surroundings {
    const rules = this.#rules
    if (!rules) return outer
    const models = stacked(schema, keywords.MODEL, keywords.EARLIER_MODELS)
    const fields = stacked(schema, keywords.FIELD, keywords.EARLIER_FIELDS)
    const defaults = models.map((raw) => rules.model(raw, placeOf(path)))
    flat.hasDefaults ||= defaults.length > 0
    const isScalar = typeof schema.type === 'string' && schema.type !== 'object'
    return {
      memberMarks: outer.memberMarks,
      defaults: defaults.length > 0 ? [defaults, ...outer.defaults] : outer.defaults,
      origins: [{ schema, mayBeClone: isInsideNamed(scope) }, ...outer.origins],
      kept: [
        ...outer.kept,
        ...models.map((raw) => fingerprint(recordOf('model', longForm(raw)))),
        ...(isScalar ? [] : fields).map((raw) => fingerprint(recordOf('field', longForm(raw))))
      ]
    }
  }

  #marksOf(schema: Dictionary, target: Target, flat: Flattened, path: string): Mark[] {
    const rules = this.#rules
    if (!rules) return []
    const marks = isMarked(schema)
      ? this.#readMarks(rules, schema, target, flat, placeOf(path))
      : []
    if (schema.readOnly === true) marks.push({ never: 'write' })
    if (schema.writeOnly === true) marks.push({ never: 'read' })
    this.hasWriteOnly ||= schema.writeOnly === true
    return marks
  }

  #readMarks(
    rules: RuleReader,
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
    const marks = stacked(schema, keywords.FIELD, keywords.EARLIER_FIELDS).map((raw) =>
      rules.field(raw, place)
    )
    // A recursive model refers to itself, and not to the field that happens to hold it.
    if (target.isAncestor) return marks.filter((mark) => !mark.as).map(restrictionsOf)
    if (schema[keywords.ENTRY] !== undefined) {
      flat.entry ??= rules.names(schema[keywords.ENTRY], place)[0]
    }
    for (const record of toList(schema[keywords.RECORDS]) as MarkRecord[]) {
      const { of, ...recorded } = record
      flat.records.push({
        of,
        mark: rules.field(recorded, place),
        fingerprint: fingerprint(record)
      })
    }
    return marks
  }
}

/** Hands the marks of an `allOf` member to its fields, and returns those that govern the whole. */
function assignMemberMarks(marks: Mark[], parts: Part[], declaring: Part[]): Mark[] {
  const isOneOfSeveral =
    parts.some(declaresFields) && declaring.some((part) => !parts.includes(part))
  if (marks.length === 0 || !isOneOfSeveral) return marks
  const forFields = marks.map(({ name, compute, ...rest }): Mark => ({ ...rest, inherited: true }))
  for (const part of parts) part.memberMarks = [...part.memberMarks, ...forFields]
  return marks.flatMap(({ name, compute }) => [
    ...(name === undefined ? [] : [{ name }]),
    ...(compute ? [{ compute }] : [])
  ])
}

/**
 * `Composite` makes an `allOf` of the declarations of one key. A model's default yields to the
 * marks of its own declaration, and must hold against those of the others.
 */
function settled(record: Recorded, own: readonly Mark[]): Recorded {
  if (record.of !== 'model') return record
  const { read, write } = record.mark
  const has = (rule: 'read' | 'write'): boolean => own.some((mark) => mark[rule] !== undefined)
  const mark: Mark = {}
  if (read !== undefined && !has('read')) mark.read = read
  if (has('write')) mark.write = true
  else if (write !== undefined) mark.write = write
  return { ...record, of: 'field', mark }
}

function restrictionsOf({ name, compute, when, ...restrictions }: Mark): Mark {
  return { ...restrictions, inherited: true, isEcho: true }
}

function isOfField(kept: string): boolean {
  return (JSON.parse(kept) as MarkRecord).of === 'field'
}

function declaresFields({ schema }: Part): boolean {
  return (
    Boolean(schema.additionalProperties) || DECLARING_FIELDS.some((keyword) => keyword in schema)
  )
}

function stacked(schema: Dictionary, keyword: string, earlier: string): unknown[] {
  return keyword in schema ? [schema[keyword], ...toList(schema[earlier])] : []
}

function isInsideNamed(scope: Scope | undefined): boolean {
  return scope !== undefined && ('$id' in scope.schema || isInsideNamed(scope.parent))
}

const ANYTHING: Dictionary = Object.freeze({})
const NOTHING: Dictionary = Object.freeze({ not: ANYTHING })

function asSchema(given: unknown, path: string): Dictionary {
  const schema = plainSchema(given)
  if (typeof schema === 'boolean') return schema ? ANYTHING : NOTHING
  if (!isDictionary(schema) || ('~standard' in schema && 'parse' in schema)) {
    throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), 'expected a JSON Schema')
  }
  // A bare table of fields reads as a schema that allows anything, and would be sent whole.
  const field = Object.keys(schema).find((key) => isFieldOfShorthand(key, schema))
  if (field === undefined) return schema
  const problem = `${quote(field)} is no keyword. Put fields under { type: 'object', properties }`
  throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), problem)
}

function isFieldOfShorthand(key: string, schema: Dictionary): boolean {
  const value = schema[key]
  if (!isDictionary(value) || typeof schema.type === 'string' || isList(schema.type)) return false
  return (
    ['type', 'title', 'description', 'format'].includes(key) ||
    (!TAKING_OBJECTS.test(key) && typeof value.type === 'string')
  )
}

export function listOf(schema: Dictionary, keyword: string, path: string): readonly unknown[] {
  const list = schema[keyword] ?? []
  if (isList(list)) return list
  throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), `"${keyword}" must be a list`)
}
