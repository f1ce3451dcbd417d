import {
  isDictionary,
  isList,
  mapValues,
  toList,
  withHidden,
  type Dictionary
} from '../../util/values.js'
import { ACCESS_RULE_NAMES } from '../rules/rules.js'
import * as keywords from './keywords.js'

// `Type.Exclude`, `unwrap` and the like drop a schema and keep what is inside it. So a helper
// leaves a copy of its mark on each schema inside, down to the fields of the first object.

const { FIELD, MODEL, EARLIER_FIELDS, EARLIER_MODELS, BACKUPS, ENTRY, GUARD, ORIGINAL } = keywords

/** A step into a part of a value. A union's variant or a wrapper's content is the same value. */
export type Step = 'item' | 'field' | 'definition'

export interface MarkCopy {
  keyword: string
  value: unknown
  /** The steps from the marked schema to the one that has this copy. */
  path: readonly Step[]
}

/** When a schema is marked again, its earlier marks move to these keywords. */
const EARLIER = { [FIELD]: EARLIER_FIELDS, [MODEL]: EARLIER_MODELS }

/** The keywords under which copies are left, and the step that each takes. */
export const STEPS = new Map<string, readonly Step[]>([
  ...['allOf', 'anyOf', 'oneOf'].map((keyword) => [keyword, []] as const),
  ['properties', ['field']],
  ...['items', 'additionalItems', 'patternProperties', 'additionalProperties'].map(
    (keyword) => [keyword, ['item']] as const
  ),
  ['$defs', ['definition']]
])

/** What stood under a keyword before a mark's copies were left there. */
export const beforeCopies = new WeakMap<object, { mark: MarkCopy; before: unknown }>()

/** The access rules of an object's mark, as they are written on each of its properties. */
export interface RawBackup extends Dictionary {
  of: 'field' | 'model' | 'part'
}

export function backupOf(of: RawBackup['of'], rules: Dictionary): RawBackup {
  const given = ACCESS_RULE_NAMES.filter((name) => rules[name] !== undefined)
  return { of, ...Object.fromEntries(given.map((name) => [name, rules[name]])) }
}

/** The copies on a schema, outermost first. */
export function copiesOn(schema: Dictionary): MarkCopy[] {
  const hidden: unknown = Reflect.get(schema, keywords.HIDDEN_COPIES)
  return [...toList(hidden), ...toList(schema[keywords.COPIES])] as MarkCopy[]
}

/** The latest mark of one kind on a schema, followed by the earlier ones. */
export function stackedMarks(schema: Dictionary, keyword: typeof FIELD | typeof MODEL): unknown[] {
  return keyword in schema ? [schema[keyword], ...toList(schema[EARLIER[keyword]])] : []
}

/** A schema's own marks, in the form of copies. */
export function marksOn(schema: Dictionary): MarkCopy[] {
  const under = (keyword: string, values: readonly unknown[]): MarkCopy[] =>
    values.map((value) => ({ keyword, value, path: [] }))
  return [
    ...under(FIELD, stackedMarks(schema, FIELD)),
    ...under(MODEL, stackedMarks(schema, MODEL)),
    ...under(BACKUPS, toList(schema[BACKUPS])),
    ...under(ENTRY, ENTRY in schema ? [schema[ENTRY]] : [])
  ]
}

/** Gives a schema a mark, outside those that it has. It changes `schema`. */
export function addMark(schema: Dictionary, keyword: string, value: unknown): MarkCopy {
  if ((keyword === FIELD || keyword === MODEL) && schema[keyword] !== undefined) {
    schema[EARLIER[keyword]] = stackedMarks(schema, keyword)
  }
  schema[keyword] = keyword === BACKUPS ? [value, ...toList(schema[BACKUPS])] : value
  return { keyword, value, path: [] }
}

export function isGuard(member: unknown): boolean {
  return isDictionary(member) && member.$ref === GUARD
}

/** Gives `target` the mark of `views.field` or `views.model`, and returns it with its backup. */
export function addHelperMark(
  target: Dictionary,
  of: 'field' | 'model',
  rules: Dictionary
): { added: MarkCopy; backup: RawBackup | undefined } {
  const added = addMark(target, of === 'field' ? FIELD : MODEL, rules)
  const backup = backupOf(of, rules)
  return { added, backup: Object.keys(backup).length > 1 ? backup : undefined }
}

/** The rules of a field's mark other than its access rules. */
export function otherRulesOf({ keyword, value }: MarkCopy): string[] {
  const accessRules: readonly string[] = ACCESS_RULE_NAMES
  return Object.entries(keyword === FIELD ? (value as Dictionary) : {})
    .filter(([name, rule]) => rule !== undefined && !accessRules.includes(name))
    .map(([name]) => name)
}

/** Whether backups on an object's fields say all that a mark on the object says. */
export function fitsInBackups(mark: MarkCopy): boolean {
  return mark.keyword !== ENTRY && otherRulesOf(mark).length === 0
}

export function further(mark: MarkCopy, steps: readonly Step[]): MarkCopy {
  return { ...mark, path: [...mark.path, ...steps] }
}

const TABLES = ['properties', 'patternProperties', '$defs']

/** The schemas under a keyword. Of the definitions, only that of a `Type.Cyclic` itself counts. */
export function innerUnder(schema: Dictionary, keyword: string): Dictionary[] {
  const value = schema[keyword]
  const hasKeys = isDictionary(value) && TABLES.includes(keyword)
  const all = hasKeys ? Object.values(value) : toList(value)
  return (hasKeys && keyword === '$defs' ? [value[String(schema.$ref)]] : all)
    .filter(isDictionary)
    .filter((inner) => !isGuard(inner))
}

/** What stands under a keyword, with each schema replaced. It is the same object if none changes. */
export function mapUnder(
  schema: Dictionary,
  keyword: string,
  change: (inner: Dictionary) => Dictionary
): unknown {
  const value = schema[keyword]
  const changes = new Map<unknown, Dictionary>(
    innerUnder(schema, keyword).map((inner) => [inner, change(inner)])
  )
  if ([...changes].every(([inner, changed]) => inner === changed)) return value
  const visit = (inner: unknown): unknown => changes.get(inner) ?? inner
  if (isList(value)) return value.map(visit)
  if (!TABLES.includes(keyword) || !isDictionary(value)) return visit(value)
  return withHidden(mapValues(value, visit), ORIGINAL, originalOf(value))
}

/** The `properties` object as it was before any helper copied it. */
export function originalOf(table: Dictionary): unknown {
  return Reflect.get(table, ORIGINAL) ?? table
}

/** Passes each schema inside `schema` that needs a copy of `mark` through `withCopy`, in place. */
export function spreadMark(
  schema: Dictionary,
  mark: MarkCopy,
  withCopy: (inner: Dictionary, copy: MarkCopy, keyword: string) => Dictionary
): Dictionary {
  if (mark.path.at(-1) === 'field') return schema
  const hasBackups = mark.path.length === 0 && mark.keyword !== BACKUPS && fitsInBackups(mark)
  for (const [keyword, steps] of STEPS) {
    if (!(keyword in schema) || (keyword === 'properties' && hasBackups)) continue
    const copy = further(mark, steps)
    const before = schema[keyword]
    schema[keyword] = mapUnder(schema, keyword, (inner) => withCopy(inner, copy, keyword))
    if (schema[keyword] !== before) beforeCopies.set(schema[keyword] as object, { mark, before })
  }
  return schema
}
