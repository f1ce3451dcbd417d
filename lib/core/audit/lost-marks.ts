import { quote } from '../../util/suggest.js'
import { elementAt, EMPTY, flatMap, isDictionary } from '../../util/values.js'
import { nameOf } from '../json-schema/standalone-schema.js'
import type { Caller } from '../rules/hierarchy.js'
import { hasEffect, runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import { fieldsOf, type Field, type Model } from '../schema/model.js'
import type { Visibility } from '../views/visibility.js'
import { findSlots, type Finding } from './finding.js'
import { looksLikeCopy } from './likeness.js'
import { isRestricted, type RestrictedField, type RestrictedFields } from './restricted-fields.js'

/** One schema of a route, and which callers get each of its fields. */
interface ServedModel {
  model: Model
  visibility: Visibility
  direction: Direction
  /** Every caller that `callersOf` may list. */
  possibleCallers: () => readonly Caller[]
  /** The callers who get a field. If the anonymous caller does, the others are not listed. */
  callersOf: (field: Field) => readonly Caller[]
}

/** Finds open fields in objects that look like copies of a model that restricts those fields. */
export function lostMarks(served: ServedModel, restricted: RestrictedFields): Finding[] {
  const { model, visibility, direction, possibleCallers, callersOf } = served
  const isBody = direction === 'request'
  const suspects = fieldsOf(model).filter(
    (it) => restricted.hasNamesake(it) && !hasOwnRule(it, visibility)
  )
  return suspects.flatMap((field): Finding[] => {
    const isLostTo = (original: RestrictedField, caller: Caller): boolean =>
      isRestricted(original, direction, caller) &&
      !isRestricted({ field, visibility }, direction, caller)
    // The questions go from the cheapest to `callersOf`, which narrows the model.
    const originals = flatMap(restricted.groupsWithKey(field.key), (group) => {
      const isLost = (caller: Caller): boolean => isLostTo(elementAt(group, 0), caller)
      const first =
        possibleCallers().some(isLost) && group.find((it) => looksLikeCopy(field, it, isBody))
      return first && callersOf(field).some(isLost) ? [first] : EMPTY
    })
    const [original] = originals.toSorted((first, second) => first.rank - second.rank)
    if (!original) return []
    const { fromMixin } = original
    const name = nameOf({ shape: original.field.owner })
    const place = name === undefined ? original.place : `the model ${quote(name)}`
    const [verb, rule] = isBody ? ['accepted', 'write'] : ['sent', 'read']
    const cure = fromMixin ? 'Give this copy a mixin or a mark of its own' : 'Mark it here too'
    const subject = [declaringTableOf(field), field.key, direction]
    const problem = `is ${verb} openly, but its object looks like a copy of ${place}, where ${quote(field.key)} is restricted. ${cure}, or mark it { ${rule}: true } if it is meant to be open`
    return [{ code: 'FST_VIEWS_LOST_MARK', slot: field.slot, subject, problem }]
  })
}

/** Whether a field has its own rule, even one that opens it. */
export function hasOwnRule(field: Field, visibility: Visibility): boolean {
  const { marks } = visibility.marksOfMember(field, undefined)
  const hasAccessRule = marks.some((mark) => !mark.inherited && hasEffect(mark, 'access'))
  return hasAccessRule || runTimeRulesOf(marks).length > 0
}

/** Finds empty marks. A copy through JSON empties a mark that had only functions. */
export function emptyMarks(model: Model): Finding[] {
  if (!model.hasEmptyMark) return []
  const problem =
    'has a mark with no rule, which hides nothing. A copy through JSON drops functions such as "when". Use the schema itself, or remove the mark'
  const slots = findSlots(model, ({ marks }) => marks.some((it) => Object.keys(it).length === 0))
  return slots.map((slot) => ({ code: 'FST_VIEWS_LOST_MARK', slot, problem }))
}

/** The `properties` object that declares a field, which all routes that use the model share. */
function declaringTableOf({ key, owner }: Field): unknown {
  return owner.sources
    .map(({ properties }) => properties)
    .find((properties) => isDictionary(properties) && Object.hasOwn(properties, key))
}
