import { setOwn, unique, type Dictionary } from '../../util/values.js'
import { fieldsByKeyOf, isLiteral, type Field } from '../schema/model.js'
import {
  acceptsNull,
  fieldsWithKey,
  type Edge,
  type Node,
  type ObjectNode
} from '../views/nodes.js'
import { isHidden } from './alternatives.js'
import { untouched, type Edit } from './edit.js'
import { fieldPathOf } from './findings.js'
import type { Planning } from './planning.js'
import {
  isComplete,
  isDerivedAt,
  isOnRequestAt,
  NOTHING,
  repeats,
  seenAt,
  UNSEEN,
  withoutMasks,
  type Seen
} from './seen.js'

/** The models of one object. It has several if it matches several branches of a union. */
export interface Models {
  objects: readonly ObjectNode[]
  /** Takes the place of `objects` for a value that no model describes. */
  untyped?: Node
  isUnion: boolean
}

/** Plans the changes to an object, which may be new. */
export function planObject(planning: Planning, models: Models, sent: Dictionary, seen: Seen): Edit {
  return new ObjectPlan(planning, models, seen).run(sent)
}

/** Plans an object that takes the place of another variant. Only its undeclared keys and its key stay. */
export function planVariant(
  planning: Planning,
  models: Models,
  before: readonly ObjectNode[],
  given: Dictionary,
  seen: Seen
): Edit {
  const sent: Dictionary = {}
  for (const [name, value] of Object.entries(withoutMasks(given, seen) as Dictionary)) {
    const edge = planning.intersections.member(models.objects, name)
    const isLeftOver = (!edge || isHidden(edge.node)) && repeats(value, seenAt(seen, name))
    if (!isLeftOver && value !== undefined) setOwn(sent, name, value)
  }
  const { wire, members = new Map<string, Edit>() } = planObject(planning, models, sent, NOTHING)
  const replaced = new Map<string, Edit>()
  for (const object of [...models.objects, ...before]) {
    const otherKeys = [...(seen.members?.keys() ?? [])].filter(
      (name) => before.includes(object) && !object.reserved.has(name)
    )
    for (const key of [...fieldsByKeyOf(object.shape).keys(), ...otherKeys]) {
      if (!replaced.has(key)) replaced.set(key, removal([object], key))
    }
  }
  for (const [key, member] of members) {
    if (member.wire !== undefined) {
      replaced.set(key, { seen: NOTHING, wire: member.wire, isChanged: true })
    }
  }
  for (const { itemKey } of models.objects) if (itemKey !== undefined) replaced.delete(itemKey)
  return { seen, wire, isChanged: true, members: replaced }
}

/**
 * An object may begin to match one more branch of a union. A stored key that only this branch declares
 * is removed unless the request sets it, because the caller would be sent it from then on.
 */
export function withoutAdopted(
  edit: Edit,
  before: readonly ObjectNode[],
  after: readonly ObjectNode[]
): Edit {
  const { members, seen } = edit
  const gained = edit.isChanged ? after.filter((object) => !before.includes(object)) : []
  for (const key of gained.flatMap(({ shape }) => [...fieldsByKeyOf(shape).keys()])) {
    const isKnown = before.some(({ reserved }) => reserved.has(key)) || seen.members?.has(key)
    if (!isKnown && !members?.has(key)) members?.set(key, removal(after, key))
  }
  return edit
}

/** Removes what is stored under a key, whether or not the caller is sent it. */
function removal(objects: readonly ObjectNode[], key: string): Edit {
  const isNullable = fieldsWithKey(objects, key).some(({ node }) => acceptsNull(node))
  return { ...untouched(UNSEEN), isChanged: true, removed: { as: isNullable ? null : undefined } }
}

class ObjectPlan {
  readonly #planning: Planning
  readonly #models: Models
  readonly #seen: Seen
  readonly #wire: Dictionary = {}
  readonly #members = new Map<string, Edit>()

  constructor(planning: Planning, models: Models, seen: Seen) {
    this.#planning = planning
    this.#models = models
    this.#seen = seen
  }

  run(sent: Dictionary): Edit {
    const [seen, members] = [this.#seen, this.#members]
    for (const name of unique([...Object.keys(sent), ...(seen.members?.keys() ?? [])])) {
      this.#planning.findings.at(name, () => {
        this.#member(name, Object.hasOwn(sent, name) ? { value: sent[name] } : undefined)
      })
    }
    const isChanged = seen === NOTHING || [...members.values()].some((member) => member.isChanged)
    this.#checkRequired(isChanged)
    return { seen, wire: this.#wire, isChanged, members }
  }

  /** `sent` is undefined if the request leaves the name out. Its value is, for a removal. */
  #member(name: string, sent: { value: unknown } | undefined): void {
    const planning = this.#planning
    const { objects, untyped } = this.#models
    const [holder, seen] = [this.#seen, seenAt(this.#seen, name)]
    const edge: Edge | undefined =
      untyped && name !== '__proto__'
        ? { node: untyped, annotations: {} }
        : planning.intersections.member(objects, name)
    const key = edge && 'key' in edge ? String(edge.key) : name
    const node = edge && planning.counterparts.nodeAt(edge, holder, key, seen)
    const isKey = objects.some(({ itemKey }) => itemKey === key)
    if (!edge || !node || isHidden(node) || (isKey && holder !== NOTHING)) {
      if (sent && !repeats(sent.value, seen) && !this.#isDerived(name)) {
        planning.findings.noteForbidden()
      }
      // The body filter drops such a value, but may need it to pick the branch of a union.
      const shown = holder === NOTHING ? sent?.value : seen.value
      if (shown !== undefined) setOwn(this.#wire, name, shown)
      return
    }
    let edit: Edit
    if (sent?.value !== undefined) edit = planning.visit(node, sent.value, seen)
    else if (!sent && isOnRequestAt(holder, name)) edit = planning.keep(node, seen)
    else edit = this.#removal(edge, node, seen, sent !== undefined)
    if (!edit.isChanged && this.#isUnchecked(planning.findings.path) && !this.#isTag(key)) {
      edit.wire = undefined
    }
    this.#members.set(key, edit)
    if (edit.wire === undefined) return
    setOwn(this.#wire, name, edit.wire)
    planning.counterparts.move(holder, key, seen, this.#wire, key)
  }

  #removal(edge: Edge, node: Node, seen: Seen, isNamed: boolean): Edit {
    const planning = this.#planning
    if (!planning.mayDiscard(node, seen)) {
      return isNamed ? planning.forbid(node, seen) : planning.keep(node, seen)
    }
    // A caller cannot send back what it has not seen, so leaving that out does not remove it.
    const hasUnseen = seen.isLoaded || seen.isComputed || (seen.members && !isComplete(seen))
    if (!isNamed && hasUnseen) return planning.keep(node, seen)
    const key = 'key' in edge ? String(edge.key) : undefined
    const isRequired = key !== undefined && this.#fields(key).some(({ required }) => required)
    const needsValue = isRequired || edge.annotations.default !== undefined
    const isNullable = acceptsNull(node)
    if (isNamed && isNullable && needsValue) return planning.visit(node, null, seen)
    const isTopLevel = planning.findings.path.length === 1
    if (seen === NOTHING) return untouched(seen)
    if (isTopLevel && seen.value === null && !needsValue) return planning.keep(node, seen)
    return {
      seen,
      wire: undefined,
      isChanged: true,
      removed: { as: isNullable ? null : undefined }
    }
  }

  /** Tells the validator which absent fields stay as they are, and notes those that are missing. */
  #checkRequired(isChanged: boolean): void {
    const { findings, options } = this.#planning
    const needsAll = (options.form === 'whole' && isChanged) || this.#seen === NOTHING
    const missing = this.#models.objects.map((object) => {
      const absent = object.fields.filter(
        ({ key, name }) => !Object.hasOwn(this.#wire, name) && key !== object.itemKey
      )
      return absent.flatMap(({ key, name, annotations }) => {
        const field = fieldsByKeyOf(object.shape).get(key)
        if (!field || annotations.default !== undefined) return []
        const isRemoved = this.#members.get(key)?.removed !== undefined
        const isNothing = seenAt(this.#seen, name) === NOTHING
        const isExcused = !needsAll && this.#isUnchecked([...findings.path, name])
        if (isRemoved || (isNothing && !isExcused)) return field.required ? { field, name } : []
        // A keyword such as `dependencies` can require a field too.
        if (field.required || object.shape.constraints.length > 0) findings.optional.add(field)
        return []
      })
    })
    if (missing.some((fields) => fields.length === 0)) return
    for (const { field, name } of missing.flat()) findings.noteMissing(field, name)
  }

  #isUnchecked(path: readonly (string | number)[]): boolean {
    const { unchecked } = this.#planning.options
    return unchecked.size > 0 && unchecked.has(fieldPathOf(path))
  }

  #fields(key: string): Field[] {
    return this.#models.objects.flatMap(({ shape }) => fieldsByKeyOf(shape).get(key) ?? [])
  }

  #isTag(key: string): boolean {
    return this.#models.isUnion && this.#fields(key).some(({ slot }) => isLiteral(slot.shape))
  }

  /** Whether the caller is sent a computed or loaded value under a name. */
  #isDerived(name: string): boolean {
    const { derived } = this.#planning.options.reading
    const isNamed = (object: ObjectNode, field: Field): boolean =>
      derived.has(field) && object.hidden.get(field.key) === name
    if (this.#seen.members) return isDerivedAt(this.#seen, name)
    return this.#models.objects.some((it) => it.shape.fields.some((field) => isNamed(it, field)))
  }
}
