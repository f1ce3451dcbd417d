import { memoize } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { isDictionary } from '../../util/values.js'
import { nameOf } from '../json-schema/standalone-schema.js'
import type { Caller } from '../rules/hierarchy.js'
import { hasEffect, runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import type { Field, Model } from '../schema/model.js'
import type { Visibility } from '../views/visibility.js'
import { findSlots, type Finding } from './finding.js'
import { looksLikeCopy } from './likeness.js'
import { isRestricted, type RestrictedField, type RestrictedFields } from './restricted-fields.js'

/** One schema of a route, and who gets what of it. */
export interface Exposed {
  model: Model
  visibility: Visibility
  direction: Direction
  /** The callers who get a field. Where the anonymous caller does, that one alone. */
  callersOf: (field: Field) => readonly Caller[]
}

/** The open fields of objects that look like copies of a model in which those are restricted. */
export function lostMarks(exposed: Exposed, restricted: RestrictedFields): Finding[] {
  const { model, visibility, direction, callersOf } = exposed
  const isBody = direction === 'request'
  const findings: Finding[] = []
  for (const field of suspectsIn(model, visibility, restricted)) {
    const isLostTo = (original: RestrictedField, caller: Caller): boolean =>
      isRestricted(original, direction, caller) &&
      !isRestricted({ field, visibility }, direction, caller)
    const original = restricted
      .withKey(field.key)
      .find(
        (other) =>
          looksLikeCopy(field, other.field, { fromMixin: other.fromMixin, isBody }) &&
          callersOf(field).some((caller) => isLostTo(other, caller))
      )
    if (!original) continue
    const { fromMixin } = original
    const name = nameOf({ shape: original.field.owner })
    const place = name === undefined ? original.place : `the model ${quote(name)}`
    const [verb, rule] = isBody ? ['accepted', 'write'] : ['sent', 'read']
    const cure = fromMixin ? 'Give this copy a mixin or a mark of its own' : 'Mark it here too'
    findings.push({
      code: 'FST_VIEWS_LOST_MARK',
      slot: field.slot,
      subject: [declaringTableOf(field), field.key, direction],
      problem: `is ${verb} openly, but its object looks like a copy of ${place}, where ${quote(field.key)} is restricted. ${cure}, or mark it { ${rule}: true } if it is meant to be open`
    })
  }
  return findings
}

/** The fields without a rule of their own, whose key has one in some model. */
function suspectsIn(model: Model, visibility: Visibility, restricted: RestrictedFields): Field[] {
  const isSuspect = (field: Field): boolean =>
    restricted.candidatesByKey.has(field.key) && !hasOwnRule(visibility)(field)
  return model.objects.flatMap(({ fields }) => fields.filter(isSuspect))
}

/** Whether a field has a rule of its own, even one that opens it. Many routes ask about one field. */
export const hasOwnRule = memoize((visibility: Visibility) =>
  memoize((field: Field): boolean => {
    const { marks } = visibility.marksOfMember(field, undefined)
    const hasAccessRule = marks.some((mark) => !mark.inherited && hasEffect(mark, 'access'))
    return hasAccessRule || runTimeRulesOf(marks).length > 0
  })
)

/** The marks without a rule, which is what JSON leaves of one that had only functions. */
export function emptyMarks(model: Model): Finding[] {
  if (!model.marked) return []
  return findSlots(model, ({ marks }) => marks.some((mark) => Object.keys(mark).length === 0)).map(
    (slot) => ({
      code: 'FST_VIEWS_LOST_MARK',
      slot,
      problem:
        'has a mark with no rule, which hides nothing. A copy through JSON drops functions such as "when". Use the schema itself, or remove the mark'
    })
  )
}

/** The `properties` that declare a field. Each route that uses its model finds the same object. */
function declaringTableOf({ key, owner }: Field): unknown {
  return owner.sources
    .map(({ properties }) => properties)
    .find((properties) => isDictionary(properties) && Object.hasOwn(properties, key))
}
