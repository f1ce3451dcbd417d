import { getOrCreate, once } from '../../util/cache.js'
import { mayHaveMarks, mentions, tryToParse } from '../../core/schema/inspect.js'
import type { Field, Model } from '../../core/schema/model.js'
import { quote } from '../../util/suggest.js'
import type { Dictionary } from '../../util/values.js'
import type { ViewSet } from '../../core/rules/hierarchy.js'
import { mayHide, runTimeRulesOf } from '../../core/rules/rules.js'
import { Visibility, type Caller, type Direction } from '../../core/views/visibility.js'
import { inputSchemaOf } from '../../libraries/zod/convert.js'
import { REQUEST_PARTS } from '../routes/route-schemas.js'
import type { Registration, Route, RouteSite } from '../routes/route.js'
import { fieldsIn, type Finding } from './finding.js'
import { haveLikeValues, looksLikeCopy } from './likeness.js'
import { hasOwnRule } from './lost-marks.js'
import { isRestricted, type Original, type Originals } from './originals.js'

const PAGING_KEY =
  /^(limit|offset|skip|take|page|per_?page|page_?size|cursor|after|before|(sort|order)(_?by)?|q|search)$/i

type Ruled = Pick<Original, 'field' | 'visibility'>

/**
 * The parameters and body fields that have no mark, although they stand for a field that is hidden. A
 * caller could filter by that field, or overwrite it.
 */
export function unmarkedInputs(
  { schema, documents }: RouteSite,
  { engine: { hierarchy }, defaultView }: Registration,
  route: Route | undefined,
  originals: Originals
): Finding[] {
  const inReplies = once(() => (route ? ruledFieldsOf(route) : new Map<string, Ruled[]>()))
  const keys = { has: (key: string) => originals.candidatesByKey.has(key) || inReplies().has(key) }
  const plain = new Visibility(hierarchy, 'include', [], undefined)
  /** The fields of a schema that the plugin leaves to its validator, if any of them is of interest. */
  const openFieldsOf = (given: unknown): Ruled[] => {
    const input = inputSchemaOf(given)
    const model =
      mentions(input, documents, undefined, keys) && tryToParse(input, documents, hierarchy)
    return model ? fieldsWithoutRules(model, plain, keys) : []
  }

  const parameters = REQUEST_PARTS.flatMap((part) => {
    const marked = route?.parameters.find((other) => other.part.startsWith(part))?.compiled
    if (marked) return fieldsWithoutRules(marked.model, marked.visibility, keys)
    return openFieldsOf((schema as Dictionary)[part])
  })
  const bodyFields = [
    ...(route?.bodies ?? []).flatMap(({ compiled }) =>
      fieldsWithoutRules(compiled.model, compiled.visibility, keys)
    ),
    ...(route?.foreignBodies ?? []).flatMap((body) => openFieldsOf(body.schema))
  ]
  const holdings = once(() => [
    hierarchy.none,
    ...hierarchy.names.map((name) => hierarchy.hold(name, 'a warning'))
  ])
  const readersOf = (held: ViewSet): Caller[] =>
    route?.readersOf(held) ?? [{ own: defaultView, held: defaultView }]

  /** Whether the reply hides a field of this name from some caller, for whom `also` holds. */
  const isHiddenInReply = (key: string, also: (ruled: Ruled, held: ViewSet) => boolean): boolean =>
    inReplies().has(key) &&
    holdings().some((held) =>
      inReplies()
        .get(key)
        ?.some(
          (ruled) => readersOf(held).some((caller) => isHidden(ruled, caller)) && also(ruled, held)
        )
    )
  const isCopied = (field: Field): boolean =>
    originals
      .withKey(field.key)
      .some(
        (original) =>
          isExcerptOf(field, original) &&
          readersOf(hierarchy.none).some((caller) => isHidden(original, caller))
      )
  const isAccepted = (field: Field, caller: Caller): boolean => {
    const body = route?.bodies.find(({ compiled }) => compiled.model.objects.includes(field.owner))
    return !body || fieldsIn(body.compiled.narrow({ direction: 'request', caller }).node).has(field)
  }

  const filters = parameters.flatMap(({ field }) => {
    if (isHiddenInReply(field.key, () => true)) {
      return finding(field, 'response', "the route's reply")
    }
    return isCopied(field)
      ? finding(field, 'response', 'the model that it seems to be taken from')
      : []
  })
  const overwrites = bodyFields.filter(({ field }) =>
    isHiddenInReply(field.key, (ruled, held) => {
      const caller = (route as Route).writerOf(held)
      return isRestricted(ruled, 'request', caller) && isAccepted(field, caller)
    })
  )
  return [
    ...filters,
    ...overwrites.map(({ field }) => finding(field, 'request', "the route's reply"))
  ]
}

function finding({ key, slot }: Field, direction: Direction, place: string): Finding {
  const [kind, harm, rule] =
    direction === 'request'
      ? ['body field', 'overwrite it', 'write']
      : ['parameter', 'filter by it', 'read']
  const problem = `is a ${kind} without a mark, but ${place} hides ${quote(key)}. A caller who may not see that field can ${harm}. Mark it here too, or mark it { ${rule}: true } if it is meant to be open`
  return { code: 'FST_VIEWS_UNMARKED_INPUT', slot, problem }
}

function fieldsWithoutRules(
  model: Model,
  visibility: Visibility,
  keys: { has: (key: string) => boolean }
): Ruled[] {
  return model.objects
    .flatMap(({ fields }) => fields)
    .filter((field) => keys.has(field.key) && !hasOwnRule(field, visibility))
    .map((field) => ({ field, visibility }))
}

/** The fields of a route's replies by their names, for each name of which some field may be hidden. */
function ruledFieldsOf({ successResponses }: Route): Map<string, Ruled[]> {
  const all = successResponses.flatMap(({ bare: { model, visibility, isGuarded } }) =>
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
function isExcerptOf(field: Field, { field: original, fromMixin }: Original): boolean {
  const isPicked = field.owner.fields.every(
    ({ key }) => PAGING_KEY.test(key) || original.owner.fields.some((other) => other.key === key)
  )
  return (
    (fromMixin && isPicked && haveLikeValues(field, original)) ||
    looksLikeCopy(field, original, { fromMixin, isBody: false })
  )
}
