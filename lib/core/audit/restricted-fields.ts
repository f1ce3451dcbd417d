import { getOrCreate, identityOf, memoize } from '../../util/cache.js'
import { elementAt, firstOfEach, groupBy } from '../../util/values.js'
import type { Caller } from '../rules/hierarchy.js'
import { runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import { fieldsOf, type Field, type Model, type ObjectShape, type Slot } from '../schema/model.js'
import { mayHaveMarks, type Visibility } from '../views/visibility.js'

/** A field, with the rules of visibility that apply to its model. */
export interface RuledField {
  field: Field
  visibility: Visibility
}

/** A field with a rule that a copy of its model may have lost. */
export interface RestrictedField extends RuledField {
  fromMixin: boolean
  /** Where the model was found, worded for a message. */
  place: string
  /** Its position among the candidates with its key. A warning names the earliest. */
  rank: number
}

/**
 * Whether a mark or a mixin hides a field's stored value from a caller. In a reply, `except` and
 * functions count for every caller, because they may hide it from other callers or in some records.
 */
export function isRestricted(ruled: RuledField, direction: Direction, caller: Caller): boolean {
  const { field, visibility } = ruled
  const { marks, groups } = visibility.marksOfMember(field, caller.held)
  // `readOnly` and `writeOnly` do not count as marks here.
  const markSet = { groups, marks: marks.filter((mark) => mark.never === undefined) }
  if (!visibility.allows(markSet, direction, caller, true)) return true
  if (direction === 'request') return false
  return marks.some(({ except }) => except) || runTimeRulesOf(marks).length > 0
}

/** The fields of an application's models that a mark or one of the plugin's mixins restricts. */
export class RestrictedFields {
  /** The fields that may be restricted. They are checked only if their key is open somewhere. */
  readonly candidatesByKey = new Map<string, RestrictedField[]>()
  readonly #groupsByKey = new Map<string, RestrictedField[][]>()
  readonly #models = new Map<Visibility, Set<Model>>()
  readonly #outlineOf = memoize(outlineOf)

  add(model: Model, visibility: Visibility, place: string): void {
    const models = getOrCreate(this.#models, visibility, () => new Set())
    if (models.has(model)) return
    models.add(model)
    for (const field of fieldsOf(model)) {
      const fromMixin = hasMixinRule({ field, visibility })
      if (!fromMixin && !mayHaveMarks(field)) continue
      const others = this.candidatesByKey.get(field.key)
      const candidate = { field, visibility, fromMixin, place, rank: others?.length ?? 0 }
      if (others) others.push(candidate)
      else this.candidatesByKey.set(field.key, [candidate])
    }
  }

  /** Whether a field with the same key may be restricted in another model, or by a mixin. */
  hasNamesake(field: Field): boolean {
    return (
      this.candidatesByKey.get(field.key)?.some((it) => it.field !== field || it.fromMixin) === true
    )
  }

  /**
   * The restricted fields with a key, in groups that have the same rules. A question about the rules
   * is then asked once for a group, and not for each model. Repeats of a model are dropped.
   */
  groupsWithKey(key: string): readonly (readonly RestrictedField[])[] {
    return getOrCreate(this.#groupsByKey, key, () =>
      [...groupBy(this.candidatesByKey.get(key) ?? [], signatureOf).values()]
        .filter((group) => isClosedToSomeone(elementAt(group, 0)))
        .map((group) => firstOfEach(group, ({ field }) => this.#outlineOf(field.owner)))
    )
  }
}

function signatureOf({ field, visibility, fromMixin }: RestrictedField): string {
  const { groups, marks } = visibility.marksOfMember(field, undefined)
  return JSON.stringify([identityOf(visibility), fromMixin, groups, runTimeRulesOf(marks)])
}

function isClosedToSomeone(ruled: RuledField): boolean {
  const { anonymous } = ruled.visibility.hierarchy
  return isRestricted(ruled, 'response', anonymous) || isRestricted(ruled, 'request', anonymous)
}

/** The keys of an object, with the kind of each value. */
function outlineOf({ fields }: ObjectShape): string {
  const kindOf = ({ shape }: Slot): string =>
    shape.kind === 'scalar' ? shape.types.join() : shape.kind
  return JSON.stringify(fields.map(({ key, slot }) => key + kindOf(slot)))
}

export function hasMixinRule({ field, visibility }: RuledField): boolean {
  return visibility.mixinsOf(field.owner).some(({ rules }) => rules.has(field.key))
}
