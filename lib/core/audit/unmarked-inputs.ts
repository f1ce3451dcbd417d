import { getOrCreate, once } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { elementAt, flatMap } from '../../util/values.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { mayHide, runTimeRulesOf } from '../rules/rules.js'
import { fieldsOf, type Field } from '../schema/model.js'
import { mayHaveMarks, Visibility } from '../views/visibility.js'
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
  hasMixinRule,
  isRestricted,
  type RestrictedField,
  type RestrictedFields,
  type RuledField
} from './restricted-fields.js'

const REPLY = "the route's reply"
const ORIGINAL = 'the model that it seems to be taken from'

const PAGING_KEY =
  /^(limit|offset|skip|take|page|per_?page|page_?size|cursor|after|before|(sort|order)(_?by)?|q|search)$/i

/**
 * Finds unmarked parameters and body fields that have the name of a hidden field. A caller could
 * use them to filter by that field, or to overwrite it.
 */
export function unmarkedInputs(route: AuditedRoute, restricted: RestrictedFields): Finding[] {
  if (route.parameters.length + route.bodies.length === 0) return []
  const { hierarchy, reader, readersOf } = route
  const inReplies = once(() => ruledFieldsOf(route.successes))
  const keys = { has: (key: string) => restricted.candidatesByKey.has(key) || inReplies().has(key) }
  const plain = new Visibility(hierarchy)
  /** The fields that have no rule of their own, but whose key is hidden in some model. */
  const openFieldsOf = ({ schema, compiled }: AuditedSchema): Field[] => {
    const input = reader.toJsonSchema(schema, 'request')
    const model =
      compiled?.model ??
      (reader.mentions(input, undefined, keys) ? reader.tryToParse(input, hierarchy) : undefined)
    const visibility = compiled?.visibility ?? plain
    return (model ? fieldsOf(model) : [])
      .filter((field) => keys.has(field.key) && !hasOwnRule(field, visibility))
      .filter((field) => visibility.allowsUnmarked(field, false))
  }

  const isHiddenFrom = (held: ViewSet, ruled: RuledField): boolean =>
    readersOf(held).some((caller) => isHidden(ruled, caller))
  /** Whether the reply hides a field with this name from some view that also passes `test`. */
  const isHiddenInReply = (
    key: string,
    test: (it: RuledField, held: ViewSet) => boolean
  ): boolean =>
    (inReplies().get(key) ?? []).some((ruled) =>
      hierarchy.singles.some((held) => isHiddenFrom(held, ruled) && test(ruled, held))
    )
  const isCopied = (field: Field): boolean =>
    restricted
      .groupsWithKey(field.key)
      .some(
        (group) =>
          isHiddenFrom(hierarchy.none, elementAt(group, 0)) &&
          group.some((it) => isTakenFrom(field, it))
      )
  const isAccepted = (field: Field, caller: Caller): boolean => {
    const body = modelsOf(route.bodies).find(({ model }) => model.objects.includes(field.owner))
    return !body || fieldsFor(body, 'request', caller).has(field)
  }

  const filters = route.parameters.flatMap(openFieldsOf).flatMap((field) => {
    if (isHiddenInReply(field.key, () => true)) return finding(field, 'parameter', REPLY)
    return isCopied(field) ? finding(field, 'parameter', ORIGINAL) : []
  })
  const overwrites = (route.isHandled ? route.bodies : []).flatMap(openFieldsOf).filter((field) =>
    isHiddenInReply(field.key, (ruled, held) => {
      const caller = route.writerOf(held)
      return isRestricted(ruled, 'request', caller) && isAccepted(field, caller)
    })
  )
  const patched = (route.merges ? route.bodies : [])
    .flatMap(openFieldsOf)
    .filter((field) => isHiddenInReply(field.key, () => true))
  return [
    ...filters,
    ...patched.map((field) => finding(field, 'patch', REPLY)),
    ...overwrites.map((field) => finding(field, 'body', REPLY))
  ]
}

/** What each kind of input is called, the harm that it can do, and the rule that prevents it. */
const INPUTS = {
  parameter: ['parameter', 'filter by it', 'read'],
  body: ['body field', 'overwrite it', 'write'],
  patch: ['body field', 'copy or test it with a JSON Patch', 'read']
} as const

function finding({ key, slot }: Field, input: keyof typeof INPUTS, place: string): Finding {
  const [kind, harm, rule] = INPUTS[input]
  const problem = `is a ${kind} without a mark, but ${place} hides ${quote(key)}. A caller who may not see that field can ${harm}. Mark it here too, or mark it { ${rule}: true } if it is meant to be open`
  return { code: 'FST_VIEWS_UNMARKED_INPUT', slot, problem }
}

/** The fields that a route's replies may hide, by their names in code and on the wire. */
function ruledFieldsOf(successes: readonly CompiledSchema[]): Map<string, RuledField[]> {
  const guarded = successes.filter(({ isGuarded }) => isGuarded)
  const all = flatMap(guarded, ({ model, visibility }) =>
    fieldsOf(model).map((field) => ({ field, visibility }))
  )
  const mayBeHidden = (one: RuledField): boolean =>
    mayHaveMarks(one.field) || hasMixinRule(one) || !one.visibility.allowsUnmarked(one.field, false)
  const byName = new Map<string, RuledField[]>()
  for (const ruled of all.filter(mayBeHidden)) {
    const { field, visibility } = ruled
    for (const name of [field.key, ...visibility.namesOf(field)]) {
      getOrCreate(byName, name, () => []).push(ruled)
    }
  }
  // If an open field nearer to the root has the same name, the input probably means that field.
  const depthOf = ({ field }: RuledField): number => field.slot.path.split('.').length
  for (const open of all.filter((ruled) => byName.has(ruled.field.key) && !mayBeHidden(ruled))) {
    if (byName.get(open.field.key)?.every((ruled) => depthOf(open) < depthOf(ruled))) {
      byName.delete(open.field.key)
    }
  }
  return byName
}

/** A computed field is not hidden: a parameter with its name rarely refers to the stored value. */
function isHidden({ field, visibility }: RuledField, caller: Caller): boolean {
  const markSet = visibility.marksOfMember(field, caller.held)
  const allowsUnmarked = visibility.allowsUnmarked(field, false)
  if (!visibility.allows(markSet, 'response', caller, allowsUnmarked)) return true
  return runTimeRulesOf(markSet.marks).some(mayHide)
}

/** A `Pick` of a mixin's target counts even with a single key, or with paging parameters added. */
function isTakenFrom(field: Field, restricted: RestrictedField): boolean {
  const { field: original, fromMixin } = restricted
  const isPicked =
    fromMixin &&
    field.owner.fields.every(
      ({ key }) => PAGING_KEY.test(key) || original.owner.fields.some((other) => other.key === key)
    )
  if (isPicked && haveLikeValues(field, original)) return true
  return looksLikeCopy(field, restricted, false)
}
