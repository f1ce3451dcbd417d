import { identityOf } from '../../util/cache.js'
import {
  concat,
  EMPTY,
  isDictionary,
  mapValues,
  toList,
  withHidden,
  type Dictionary
} from '../../util/values.js'
import { ACCESS_RULE_NAMES } from '../rules/rules.js'
import * as keywords from './keywords.js'

// `Type.Exclude`, `unwrap` and the like drop a schema and keep its children. So a helper leaves a
// copy of its mark on each nested schema, down to the fields of the first object.

const { FIELD, MODEL, EARLIER, BACKUPS, ENTRY, GUARD, ORIGINAL } = keywords

/** A step into a nested value. Entering a union's variant or a wrapper is not a step. */
export type CopyStep = 'item' | 'field' | 'definition'

export interface MarkCopy {
  keyword: string
  value: unknown
  /** The steps from the marked schema down to the schema that has this copy. */
  path: readonly CopyStep[]
}

/** The access rules and the scope of an object's mark, as they are written on each of its properties. */
export interface RawBackup extends Dictionary {
  of: 'field' | 'model' | 'part'
}

/** Numbers a grant function. The ESM and CommonJS builds both use the function that loaded first. */
const grantIdOf = ((globalThis as Record<symbol, typeof identityOf | undefined>)[
  Symbol.for('fastify-json-views.grant-id')
] ??= identityOf)

export function backupOf(of: RawBackup['of'], rules: Dictionary): RawBackup {
  const backup: RawBackup = { of }
  for (const name of ACCESS_RULE_NAMES) if (rules[name] !== undefined) backup[name] = rules[name]
  // The id tells two scoped models apart, as their other rules are often the same.
  const grant = rules.grant ?? rules.loadGrant
  const grantId = typeof grant === 'function' ? grantIdOf(grant) : rules.grantId
  return rules.scoped === true ? { ...backup, scoped: true, grants: rules.grants, grantId } : backup
}

/** The copies on a schema, outermost first. */
export function copiesOn(schema: Dictionary): readonly MarkCopy[] {
  const hidden: unknown = Reflect.get(schema, keywords.HIDDEN_COPIES)
  return concat(toList(hidden), toList(schema[keywords.COPIES])) as readonly MarkCopy[]
}

/** The latest mark of one kind on a schema, followed by the earlier ones. */
export function stackedMarks(
  schema: Dictionary,
  keyword: typeof FIELD | typeof MODEL
): readonly unknown[] {
  return keyword in schema ? concat([schema[keyword]], toList(schema[EARLIER[keyword]])) : EMPTY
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

/** Adds a mark to `schema` in place. The new mark becomes the outermost. */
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

/** Adds the mark of `views.field` or `views.model` to `target`. Returns the mark and its backup. */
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

/** Whether backups can replace a mark, which is the case if it has only access rules. */
export function fitsInBackups(mark: MarkCopy): boolean {
  return mark.keyword !== ENTRY && otherRulesOf(mark).length === 0
}

/** The copy of a mark for a schema that is nested `steps` deeper. */
export function further(mark: MarkCopy, steps: readonly CopyStep[]): MarkCopy {
  return { ...mark, path: [...mark.path, ...steps] }
}

/** The `properties` object as it was before any helper copied it. */
export function originalTableOf(table: Dictionary): unknown {
  return Reflect.get(table, ORIGINAL) ?? table
}

/** Copies a table such as `properties`. The copy remembers the original, which mixins look for. */
export function mapTable(table: Dictionary, change: (schema: unknown) => unknown): Dictionary {
  return withHidden(mapValues(table, change), ORIGINAL, originalTableOf(table))
}
