import { getOrCreate, Identities } from '../../util/cache.js'
import { fingerprint } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { Caller } from '../rules/hierarchy.js'
import { runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import { childSlots, isRecord, type Field, type Model, type ObjectShape } from '../schema/model.js'
import type { Visibility } from '../views/visibility.js'

/** A field with a rule that a copy of its model may have lost. */
export interface RestrictedField {
  field: Field
  visibility: Visibility
  fromMixin: boolean
  /** Where the model was met, as words for a message. */
  place: string
}

/**
 * Whether a mark or a mixin keeps a field's stored value from a caller. In a reply, `except`
 * and functions count for every caller, since they may hide it from others or for some objects.
 */
export function isRestricted(
  { field, visibility }: Pick<RestrictedField, 'field' | 'visibility'>,
  direction: Direction,
  caller: Caller
): boolean {
  const { marks, groups } = visibility.marksOfMember(field, caller.held)
  // `readOnly` and `writeOnly` are no marks.
  const markSet = { groups, marks: marks.filter((mark) => mark.never === undefined) }
  return (
    !visibility.allows(markSet, direction, caller, true) ||
    (direction === 'response' &&
      (marks.some(({ except }) => except) || runTimeRulesOf(marks).length > 0))
  )
}

/** The fields of an application's models that a mark or one of the plugin's mixins restricts. */
export class RestrictedFields {
  /** The fields that may be restricted. Only those whose key is open somewhere are looked into. */
  readonly candidatesByKey = new Map<string, RestrictedField[]>()
  readonly #restrictedByKey = new Map<string, RestrictedField[]>()
  readonly #models = new Map<Visibility, Set<Model>>()
  readonly #outlines = new Map<ObjectShape, string>()
  readonly #identities = new Identities()

  add(model: Model, visibility: Visibility, place: string): void {
    const models = getOrCreate(this.#models, visibility, () => new Set())
    if (models.has(model)) return
    models.add(model)
    for (const shape of model.objects) {
      const mixins = visibility.mixinsOf(shape)
      for (const field of shape.fields) {
        const fromMixin = mixins.some(({ rules }) => rules.has(field.key))
        if (!fromMixin && !mayHaveMarks(field)) continue
        const candidates = getOrCreate(this.candidatesByKey, field.key, () => [])
        candidates.push({ field, visibility, fromMixin, place })
      }
    }
  }

  /** Many routes repeat one model. Comparing with each repeat would slow start-up, so one is kept. */
  withKey(key: string): readonly RestrictedField[] {
    return getOrCreate(this.#restrictedByKey, key, () => {
      const distinct = new Map<string, RestrictedField>()
      for (const candidate of this.candidatesByKey.get(key) ?? []) {
        getOrCreate(distinct, this.#signatureOf(candidate), () => candidate)
      }
      return [...distinct.values()].filter(isClosedToSomeone)
    })
  }

  #signatureOf({ field, visibility, fromMixin }: RestrictedField): string {
    const { groups, marks } = visibility.marksOfMember(field, undefined)
    const rules = [this.#identities.of(visibility), fromMixin, groups, runTimeRulesOf(marks)]
    return (
      fingerprint(rules) + getOrCreate(this.#outlines, field.owner, () => outlineOf(field.owner))
    )
  }
}

function isClosedToSomeone(original: RestrictedField): boolean {
  const { hierarchy } = original.visibility
  const anonymous = hierarchy.callerOf(hierarchy.none)
  return (
    isRestricted(original, 'response', anonymous) || isRestricted(original, 'request', anonymous)
  )
}

/** The keys of an object, with the kind of each value. */
function outlineOf({ fields }: ObjectShape): string {
  return fingerprint(
    fields.map(({ key, slot: { shape } }) =>
      shape.kind === 'scalar' ? key + shape.types.join() : key + shape.kind
    )
  )
}

/** False if no mark can apply to a field. It is quicker than collecting the field's marks. */
export function mayHaveMarks({ slot, declarations }: Field): boolean {
  const slots = reach([slot], ({ shape }) =>
    shape.kind === 'object' && !isRecord(shape) ? [] : childSlots(shape)
  )
  return (
    slots.some((it) => it.marks.length + it.backups.length > 0 || it.entryView !== undefined) ||
    declarations.some(({ memberMarks, defaults }) => memberMarks.length + defaults.length > 0)
  )
}
