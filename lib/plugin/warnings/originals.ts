import { getOrCreate, Identities } from '../../util/cache.js'
import type { Field, Model, ObjectShape } from '../../core/schema/model.js'
import { mayHaveMarks } from '../../core/schema/inspect.js'
import { fingerprint } from '../../util/values.js'
import { runTimeRulesOf } from '../../core/rules/rules.js'
import type { Caller, Direction, Visibility } from '../../core/views/visibility.js'

/** A field with a rule that a copy of its model may have lost. */
export interface Original {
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
  { field, visibility }: Pick<Original, 'field' | 'visibility'>,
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
export class Originals {
  /** The fields that may be restricted. Only those whose key is open somewhere are looked into. */
  readonly candidatesByKey = new Map<string, Original[]>()
  readonly #restrictedByKey = new Map<string, Original[]>()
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
  withKey(key: string): readonly Original[] {
    return getOrCreate(this.#restrictedByKey, key, () => {
      const distinct = new Map<string, Original>()
      for (const candidate of this.candidatesByKey.get(key) ?? []) {
        getOrCreate(distinct, this.#signatureOf(candidate), () => candidate)
      }
      return [...distinct.values()].filter(isClosedToSomeone)
    })
  }

  #signatureOf({ field, visibility, fromMixin }: Original): string {
    const { groups, marks } = visibility.marksOfMember(field, undefined)
    const rules = [this.#identities.of(visibility), fromMixin, groups, runTimeRulesOf(marks)]
    return (
      fingerprint(rules) + getOrCreate(this.#outlines, field.owner, () => outlineOf(field.owner))
    )
  }
}

function isClosedToSomeone(original: Original): boolean {
  const { none } = original.visibility.hierarchy
  const anonymous = { own: none, held: none }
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
