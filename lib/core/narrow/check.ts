import { errorCodes } from '../errors.js'
import {
  childSlots,
  isRecord,
  joinPath,
  placeOf,
  type Model,
  type ObjectShape,
  type Shape,
  type Slot,
  type UnionShape
} from '../read/model.js'
import { quote } from '../suggest.js'
import {
  computeOf,
  conditionsOf,
  governingSlots,
  isField,
  isRuled,
  type Ruling,
  type Visibility
} from './visibility.js'

/** Refuses a model whose marks cannot mean what their author meant, whatever the view. */
export function checkModel(model: Model, visibility: Visibility): void {
  const root = visibility.ofSlot(model.root, undefined)
  if (computeOf(root) || conditionsOf(root).length > 0) {
    throw new errorCodes.FST_VIEWS_INVALID_RULE(
      'the root',
      '"compute" and "when" need an object around them'
    )
  }
  const visited = [new Set<Shape>(), new Set<Shape>()] as const
  const visit = (slot: Slot, wasOutside: boolean, needsMarks: boolean): void => {
    const { shape } = slot
    const isOutside = wasOutside && !slot.isPayload
    const wantsMarks = needsMarks && !isOutside
    if (visited[wantsMarks ? 1 : 0].has(shape)) return
    visited[wantsMarks ? 1 : 0].add(shape)
    if (shape.kind === 'union') checkUnion(shape, slot.path, visibility)
    if (shape.kind !== 'object') {
      for (const inner of childSlots(shape)) visit(inner, isOutside, needsMarks)
      return
    }
    checkNames(shape, visibility)
    if (wantsMarks) checkMarked(shape, visibility)
    for (const member of [...shape.fields, ...shape.catchAlls]) {
      const ruling = visibility.ofMember(member, undefined)
      if (!isField(member)) refuseFieldRules(ruling, member.slot.path, 'a catch-all')
      visit(member.slot, isOutside, needsMarks && !isShut(ruling))
    }
  }
  visit(model.root, model.hasPayload, visibility.unmarked !== 'include')
}

/** Whether nobody can ever read or write a value, so that nothing inside it matters. */
function isShut({ marks }: Ruling): boolean {
  return marks.some((mark) => mark.read === false && !mark.write)
}

function checkNames(shape: ObjectShape, visibility: Visibility): void {
  const keysByName = new Map<string, string>()
  for (const field of shape.fields) {
    const name = visibility.nameOf(field)
    const other = keysByName.get(name)
    if (other !== undefined) {
      const [first, second] = [other, field.key].map((key) => quote(joinPath(shape.path, key)))
      throw new errorCodes.FST_VIEWS_NAME_CLASH(first, second, quote(name))
    }
    keysByName.set(name, field.key)
  }
}

function checkMarked(shape: ObjectShape, visibility: Visibility): void {
  if (isRecord(shape) || shape.fields.length === 0) return
  const members = [...shape.fields, ...shape.catchAlls].filter(
    ({ slot }) => slot.shape.kind !== 'never'
  )
  const rulings = members.map((member) => visibility.ofMember(member, undefined))
  const hasMark = (ruling: Ruling): boolean =>
    isRuled(ruling) || ruling.marks.some((mark) => mark.never === undefined)
  if (shape.defaults.length === 0 && !rulings.some(hasMark)) {
    const keys = shape.fields.slice(0, 3).map(({ key }) => quote(joinPath(shape.path, key)))
    throw new errorCodes.FST_VIEWS_UNMARKED(
      placeOf(shape.path),
      `with unmarked: '${visibility.unmarked}', mark its fields (${keys.join(', ')}), or open them all with views.model(schema, { read: true })`
    )
  }
  const unruled = members[rulings.findIndex((ruling) => !isRuled(ruling))]
  if (unruled && visibility.unmarked === 'error') {
    throw new errorCodes.FST_VIEWS_UNMARKED(
      placeOf(unruled.slot.path),
      'give it "read" or "except" with views.field, or give its object a default with views.model'
    )
  }
}

function checkUnion(shape: UnionShape, path: string, visibility: Visibility): void {
  if (shape.spelling !== 'byView') {
    for (const slot of shape.variants) {
      if (governingSlots(shape).includes(slot)) continue
      refuseFieldRules(visibility.ofSlot(slot, undefined), path, "a union's variant")
    }
    return
  }
  const entries = shape.variants.map((slot) => slot.entry ?? '')
  entries.forEach((entry, index) => {
    const { seen } = visibility.hierarchy.hold(entry, 'views.byView')
    const winner = entries.slice(0, index).find((earlier) => seen.has(earlier))
    if (winner === undefined) return
    const problem = `the byView entry ${quote(entry)} can never win. Put it before ${quote(winner)}`
    throw new errorCodes.FST_VIEWS_INVALID_RULE(placeOf(path), problem)
  })
}

function refuseFieldRules({ marks }: Ruling, path: string, bearer: string): void {
  const rule = (['name', 'compute'] as const).find((key) =>
    marks.some((mark) => mark[key] !== undefined)
  )
  if (rule === undefined) return
  throw new errorCodes.FST_VIEWS_INVALID_RULE(
    placeOf(path),
    `"${rule}" belongs on a field, not on ${bearer}`
  )
}
