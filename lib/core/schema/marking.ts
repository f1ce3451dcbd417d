import type { Mixin } from '../../../types/options.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import { ACCESS_RULE_NAMES } from '../rules/rules.js'
import { FIELD, GUARD, MODEL } from './keywords.js'
import { addMark, type MarkCopy } from './mark-copies.js'

const MIXIN = Symbol.for('fastify-json-views.mixin')

/** The access rules of an object's mark, as they are written on each of its properties. */
export interface RawBackup extends Dictionary {
  of: 'field' | 'model' | 'part'
}

export function backupOf(of: RawBackup['of'], rules: Dictionary): RawBackup {
  const given = ACCESS_RULE_NAMES.filter((name) => rules[name] !== undefined)
  return { of, ...Object.fromEntries(given.map((name) => [name, rules[name]])) }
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
