import { getOrCreate, once } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { mayHide, runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import type { Field } from '../schema/model.js'
import { Visibility } from '../views/visibility.js'
import {
  fieldsFor,
  modelsOf,
  type AuditedRoute,
  type AuditedSchema,
  type Finding
} from './finding.js'
import { haveLikeValues, looksLikeCopy } from './likeness.js'
import { hasOwnRule } from './lost-marks.js'
import {
  isRestricted,
  mayHaveMarks,
  type RestrictedField,
  type RestrictedFields
} from './restricted-fields.js'

const PAGING_KEY =
  /^(limit|offset|skip|take|page|per_?page|page_?size|cursor|after|before|(sort|order)(_?by)?|q|search)$/i

type Ruled = Pick<RestrictedField, 'field' | 'visibility'>

/**
 * The parameters and body fields that have no mark, although they stand for a field that is hidden. A
 * caller could filter by that field, or overwrite it.
 */
export function unmarkedInputs(route: AuditedRoute, restricted: RestrictedFields): Finding[] {
  const { hierarchy, reader, readersOf } = route
  const inReplies = once(() => ruledFieldsOf(route.successes))
  const keys = { has: (key: string) => restricted.candidatesByKey.has(key) || inReplies().has(key) }
  const plain = new Visibility(hierarchy, 'include', [], undefined)
  /** The fields without a rule of their own, whose key is hidden somewhere. */
  const openFieldsOf = ({ schema, compiled }: AuditedSchema): Field[] => {
    const input = reader.toJsonSchema(schema, 'request')
    const model =
      compiled?.model ??
      (reader.mentions(input, undefined, keys) ? reader.tryToParse(input, hierarchy) : undefined)
    return (model?.objects ?? [])
      .flatMap(({ fields }) => fields)
      .filter((field) => keys.has(field.key) && !hasOwnRule(compiled?.visibility ?? plain)(field))
  }

  /** Whether the reply hides a field of this name from some caller, for whom `also` holds. */
  const isHiddenInReply = (key: string, also: (ruled: Ruled, held: ViewSet) => boolean): boolean =>
    (inReplies().get(key) ?? []).some((ruled) =>
      hierarchy.singles.some(
        (held) => readersOf(held).some((caller) => isHidden(ruled, caller)) && also(ruled, held)
      )
    )
  const isCopied = (field: Field): boolean =>
    restricted
      .withKey(field.key)
      .some(
        (original) =>
          isExcerptOf(field, original) &&
          readersOf(hierarchy.none).some((caller) => isHidden(original, caller))
      )
  const isAccepted = (field: Field, caller: Caller): boolean => {
    const body = modelsOf(route.bodies).find(({ model }) => model.objects.includes(field.owner))
    return !body || fieldsFor(body, 'request', caller).has(field)
  }

  const filters = route.parameters.flatMap(openFieldsOf).flatMap((field) => {
    if (isHiddenInReply(field.key, () => true)) {
      return finding(field, 'response', "the route's reply")
    }
    return isCopied(field)
      ? finding(field, 'response', 'the model that it seems to be taken from')
      : []
  })
  const overwrites = (route.isHandled ? route.bodies : []).flatMap(openFieldsOf).filter((field) =>
    isHiddenInReply(field.key, (ruled, held) => {
      const caller = route.writerOf(held)
      return isRestricted(ruled, 'request', caller) && isAccepted(field, caller)
    })
  )
  return [...filters, ...overwrites.map((field) => finding(field, 'request', "the route's reply"))]
}

function finding({ key, slot }: Field, direction: Direction, place: string): Finding {
  const [kind, harm, rule] =
    direction === 'request'
      ? ['body field', 'overwrite it', 'write']
      : ['parameter', 'filter by it', 'read']
  const problem = `is a ${kind} without a mark, but ${place} hides ${quote(key)}. A caller who may not see that field can ${harm}. Mark it here too, or mark it { ${rule}: true } if it is meant to be open`
  return { code: 'FST_VIEWS_UNMARKED_INPUT', slot, problem }
}

/** The fields of a route's replies by their names, for each name of which some field may be hidden. */
function ruledFieldsOf(successes: readonly CompiledSchema[]): Map<string, Ruled[]> {
  const all = successes.flatMap(({ model, visibility, isGuarded }) =>
    isGuarded
      ? model.objects.flatMap(({ fields }) => fields.map((field) => ({ field, visibility })))
      : []
  )
  const mayBeHidden = ({ field, visibility }: Ruled): boolean =>
    mayHaveMarks(field) ||
    visibility.mixinsOf(field.owner).some(({ rules }) => rules.has(field.key))
  const byName = new Map<string, Ruled[]>()
  for (const ruled of all.filter(mayBeHidden)) {
    const { field, visibility } = ruled
    for (const name of [field.key, ...visibility.namesOf(field)]) {
      getOrCreate(byName, name, () => []).push(ruled)
    }
  }
  // An open field of the same name, nearer to the root, is the likelier one to be meant.
  const depthOf = ({ field }: Ruled): number => field.slot.path.split('.').length
  for (const open of all.filter((ruled) => byName.has(ruled.field.key) && !mayBeHidden(ruled))) {
    if (byName.get(open.field.key)?.every((ruled) => depthOf(open) < depthOf(ruled))) {
      byName.delete(open.field.key)
    }
  }
  return byName
}

/** A computed field does not count, since a parameter of its name is seldom about what it stands for. */
function isHidden({ field, visibility }: Ruled, caller: Caller): boolean {
  const markSet = visibility.marksOfMember(field, caller.held)
  return (
    !visibility.allows(markSet, 'response', caller, true) ||
    runTimeRulesOf(markSet.marks).some(mayHide)
  )
}

/** A `Pick` of a mixin's target may have a single key, and may be joined with parameters for paging. */
function isExcerptOf(field: Field, { field: original, fromMixin }: RestrictedField): boolean {
  const isPicked = field.owner.fields.every(
    ({ key }) => PAGING_KEY.test(key) || original.owner.fields.some((other) => other.key === key)
  )
  return (
    (fromMixin && isPicked && haveLikeValues(field, original)) ||
    looksLikeCopy(field, original, { fromMixin, isBody: false })
  )
}
