import { errorCodes, invalidRule } from '../../util/errors.js'
import { placeOf, quote } from '../../util/suggest.js'
import { elementAt } from '../../util/values.js'
import {
  EXPANSION,
  hasEffect,
  isExpandable,
  needsField,
  runTimeRulesOf,
  type Mark
} from '../rules/rules.js'
import {
  childSlots,
  isRecord,
  joinPath,
  membersOf,
  reachableShapes,
  type Model,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../schema/model.js'
import type { ParsedMixin } from './mixins.js'
import {
  hasReadRule,
  isField,
  ParameterVisibility,
  transparentSlots,
  type MarkSet,
  type Visibility
} from './visibility.js'

/** Throws if the marks of a model have a mistake that does not depend on the view. */
export function checkModel(model: Model, visibility: Visibility): void {
  const { marks } = visibility.marksOfSlot(model.root, undefined)
  const rule = isExpandable(marks) ? EXPANSION : runTimeRulesOf(marks)[0]
  if (rule) throw invalidRule('', `${quote(rule.name)} is only allowed on a field of an object`)
  const [visitedWithMarks, visitedWithout] = [new Set<Shape>(), new Set<Shape>()]
  const visit = (slot: Slot, wasInEnvelope: boolean, needsMarks: boolean): void => {
    const { shape } = slot
    const inEnvelope = wasInEnvelope && !slot.isPayload
    const wantsMarks = needsMarks && !inEnvelope
    const visited = wantsMarks ? visitedWithMarks : visitedWithout
    if (visited.has(shape)) return
    visited.add(shape)
    if (shape.kind === 'scalar' && shape.keysOf && !(visibility instanceof ParameterVisibility)) {
      const problem =
        'views.keyOf is only for a querystring, params, headers and a body with view.filter. Elsewhere, check the name with viewer.pathOf'
      throw invalidRule(slot.path, problem)
    }
    if (shape.bypassed.length > 0) checkBypassed(slot, visibility)
    if (shape.kind === 'union') checkUnion(shape, slot.path, visibility)
    if (shape.kind !== 'object') {
      for (const inner of childSlots(shape)) visit(inner, inEnvelope, needsMarks)
      return
    }
    const members = membersOf(shape)
    const markSets = members.map((member) => visibility.marksOfMember(member, undefined))
    if (visibility.naming !== undefined || markSets.some(renames)) checkNames(shape, visibility)
    if (wantsMarks) checkMarked(shape, visibility)
    members.forEach((member, index) => {
      const markSet = elementAt(markSets, index)
      if (!isField(member)) refuseFieldRules(markSet, member.slot.path, 'a catch-all')
      // The contents of a value that nobody can read or write need no marks.
      visit(member.slot, inEnvelope, needsMarks && !markSet.marks.some(isClosed))
    })
  }
  visit(model.root, model.hasPayload, visibility.unmarked !== 'include')
}

function renames({ marks }: MarkSet): boolean {
  return marks.some((mark) => hasEffect(mark, 'wire-name'))
}

function isClosed({ read, write }: Mark): boolean {
  return read === false && !write
}

function checkBypassed({ shape, path }: Slot, visibility: Visibility): void {
  const mixinsIn = (roots: readonly Shape[]): ParsedMixin[] =>
    reachableShapes(roots).flatMap((it) => (it.kind === 'object' ? visibility.mixinsOf(it) : []))
  const applied = mixinsIn([shape])
  if (mixinsIn(shape.bypassed).every((mixin) => applied.includes(mixin))) return
  throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
    `at ${placeOf(path)}, its target is on the side of a pipe that does not describe the JSON, or in a union that is encoded in one piece. Write the model as one schema, or give the mixin another target`
  )
}

function checkNames(shape: ObjectShape, visibility: Visibility): void {
  const { hierarchy } = visibility
  // Pairs of views are enough to combine every entry of one `byView` with every entry of another.
  const viewPairs = shape.fields.some((field) => visibility.namesOf(field).length > 1)
    ? hierarchy.names.flatMap((one) => hierarchy.names.map((other) => [one, other]))
    : [[]]
  for (const views of viewPairs) {
    const held = hierarchy.hold(views)
    const keysByName = new Map<string, string>()
    for (const field of shape.fields) {
      const name = visibility.nameOf(field, held)
      const other = keysByName.get(name)
      if (other !== undefined) {
        const [first, second] = [other, field.key].map((key) => quote(joinPath(shape.path, key)))
        throw new errorCodes.FST_VIEWS_NAME_CLASH(first, second, quote(name))
      }
      keysByName.set(name, field.key)
    }
  }
}

function checkMarked(shape: ObjectShape, visibility: Visibility): void {
  if (isRecord(shape) || shape.fields.length === 0) return
  const members = membersOf(shape).filter(({ slot }) => slot.shape.kind !== 'never')
  const markSets = members.map((member) => visibility.marksOfMember(member, undefined))
  const hasMark = (markSet: MarkSet): boolean =>
    hasReadRule(markSet) || markSet.marks.some((mark) => mark.never === undefined)
  if (shape.defaults.length === 0 && !markSets.some(hasMark)) {
    const keys = shape.fields.slice(0, 3).map(({ key }) => quote(joinPath(shape.path, key)))
    const advice = `with unmarked: '${visibility.unmarked}', mark its fields (${keys.join(', ')}), or open them all with views.model(schema, { read: true })`
    throw new errorCodes.FST_VIEWS_UNMARKED(placeOf(shape.path), advice)
  }
  const unmarked = members[markSets.findIndex((markSet) => !hasReadRule(markSet))]
  if (unmarked && visibility.unmarked === 'error') {
    const advice =
      'give it "read" or "except" with views.field, or give its object a default with views.model'
    throw new errorCodes.FST_VIEWS_UNMARKED(placeOf(unmarked.slot.path), advice)
  }
}

function checkUnion(shape: UnionShape, path: string, visibility: Visibility): void {
  if (shape.spelling !== 'byView') {
    const transparent = transparentSlots(shape)
    for (const slot of shape.variants) {
      if (transparent.includes(slot)) continue
      refuseFieldRules(visibility.marksOfSlot(slot, undefined), path, "a union's variant")
    }
    return
  }
  const entries = shape.variants.map((slot) => slot.entryView ?? '')
  entries.forEach((entry, index) => {
    const { seen } = visibility.hierarchy.hold(entry, 'views.byView')
    const winner = entries.slice(0, index).find((earlier) => seen.has(earlier))
    if (winner === undefined) return
    const problem = `the byView entry ${quote(entry)} can never win, because an earlier entry matches first. Put it before ${quote(winner)}`
    throw invalidRule(path, problem)
  })
}

function refuseFieldRules({ marks }: MarkSet, path: string, place: string): void {
  const rule = marks.flatMap((mark) => Object.keys(mark)).find(needsField)
  if (rule) throw invalidRule(path, `"${rule}" belongs on a field, not on ${place}`)
}
