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

const { FIELD, MODEL, EARLIER_FIELDS, EARLIER_MODELS, BACKUPS, ENTRY } = keywords

/** A step into a part of a value. A union's variant or a wrapper's content is the same value. */
export type Step = 'item' | 'field' | 'definition'

export interface MarkCopy {
  keyword: string
  value: unknown
  /** The steps from the marked schema to the one that has this copy. */
  path: readonly Step[]
}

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

/** The copies on a schema, outermost first. */
export function copiesOn(schema: Dictionary): MarkCopy[] {
  const hidden: unknown = Reflect.get(schema, keywords.HIDDEN_COPIES)
  return [...toList(hidden), ...toList(schema[keywords.COPIES])] as MarkCopy[]
}

/** A schema's own marks, in the form of copies. */
export function marksOn(schema: Dictionary): MarkCopy[] {
  const under = (keyword: string, ...values: unknown[]): MarkCopy[] =>
    keyword in schema ? values.map((value) => ({ keyword, value, path: [] })) : []
  return [
    ...under(FIELD, schema[FIELD], ...toList(schema[EARLIER_FIELDS])),
    ...under(MODEL, schema[MODEL], ...toList(schema[EARLIER_MODELS])),
    ...under(BACKUPS, ...toList(schema[BACKUPS])),
    ...under(ENTRY, schema[ENTRY])
  ]
}

/** Gives a schema a mark, outside those that it has. It changes `schema`. */
export function addMark(schema: Dictionary, keyword: string, value: unknown): MarkCopy {
  const earlier = { [FIELD]: EARLIER_FIELDS, [MODEL]: EARLIER_MODELS }[keyword]
  if (earlier && schema[keyword] !== undefined) {
    schema[earlier] = [schema[keyword], ...toList(schema[earlier])]
  }
  schema[keyword] = keyword === BACKUPS ? [value, ...toList(schema[BACKUPS])] : value
  return { keyword, value, path: [] }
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
    .filter((inner) => inner.$ref !== keywords.GUARD)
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
  if (!TABLES.includes(keyword) || !isDictionary(value)) {
    return isList(value) ? value.map(visit) : visit(value)
  }
  const original: unknown = Reflect.get(value, keywords.ORIGINAL) ?? value
  return withHidden(mapValues(value, visit), keywords.ORIGINAL, original)
}
