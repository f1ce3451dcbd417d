import { quote } from '../../util/suggest.js'
import { reach } from '../../util/walk.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import type { Field } from '../schema/model.js'
import { childrenOf, reachable } from '../views/nodes.js'
import { fieldsFor, fieldsIn, modelsOf, type AuditedRoute, type Finding } from './finding.js'

/** The fields that `partial` reaches: those of nested objects, but not of the items of a list. */
function fieldsOutsideLists(body: CompiledSchema, caller: Caller): Set<Field> {
  const root = body.narrow({ direction: 'request', caller }).node
  return fieldsIn(reach([root], (node) => (node.kind === 'array' ? [] : childrenOf(node))))
}

/** The defaults that a PATCH fills in for a field that the client left out. */
export function patchDefaults(route: AuditedRoute): Finding[] {
  const { hierarchy, reader } = route
  if (!route.patchesWithDefaults || route.isPartial) return []
  return modelsOf(route.bodies)
    .flatMap((body) => [...fieldsOutsideLists(body, route.writerOf(hierarchy.all))])
    .filter(
      ({ key, owner, slot }) =>
        slot.annotations.default !== undefined ||
        owner.sources.some((source) => reader.libraries.some((it) => it.hasDefault?.(source, key)))
    )
    .map(({ slot }) => ({
      code: 'FST_VIEWS_PATCH_DEFAULT',
      slot,
      problem:
        'has a default, which overwrites the stored value whenever a client leaves it out. Set view.partial to true'
    }))
}

/** The required fields that some view may write, but no view that a caller can hold. */
export function unwritableFields(route: AuditedRoute): Finding[] {
  const { hierarchy, roleViews, defaultView } = route
  if (!roleViews) return []
  const hold = (names: string | readonly string[]): ViewSet => hierarchy.hold(names)
  const conferred = [...roleViews, ...defaultView.names]
  const { seen } = hold(conferred)
  const unconferred = hierarchy.names.filter((name) => !seen.has(name))
  if (unconferred.length === 0) return []
  // Several roles together may open a field, and `except` may open it to one of them alone.
  const holdings = [defaultView, ...roleViews.map(hold), hold(conferred)]

  const mayBeGranted = ({ owner }: Field, needed: readonly string[]): boolean =>
    owner.defaults.some(
      ({ grant, grants = needed }) =>
        grant !== undefined && needed.some((name) => hold(grants).seen.has(name))
    )

  return modelsOf(route.bodies)
    .filter(({ isGuarded }) => isGuarded)
    .flatMap((body) => {
      const nodes = holdings.flatMap((held) =>
        reachable(body.narrow({ direction: 'request', caller: hierarchy.callerOf(held) }).node)
      )
      const writable = fieldsIn(nodes)
      const hidden = nodes
        .flatMap((node) => (node.kind === 'object' ? node.shape.fields : []))
        .filter((field) => field.required && !writable.has(field))
      if (hidden.length === 0) return []

      const optional =
        route.isPartial && fieldsOutsideLists(body, hierarchy.callerOf(hierarchy.all))
      const writableWith = (names: readonly string[]): Set<Field> =>
        fieldsFor(body, 'request', hierarchy.callerOf(hold([...conferred, ...names])))
      const byView = unconferred.map((name) => ({ name, fields: writableWith([name]) }))
      const byAll = writableWith(unconferred)

      return hidden.flatMap((field): Finding[] => {
        const single = byView.filter(({ fields }) => fields.has(field)).map(({ name }) => name)
        const needed = single.length > 0 ? single : unconferred
        const isGrantable = mayBeGranted(field, needed)
        if (
          !byAll.has(field) ||
          (optional && optional.has(field)) ||
          (isGrantable && route.hasStored)
        )
          return []
        // A role that conferred the view of a grant would have it for every record.
        const cure = isGrantable
          ? "The model's grant counts in a body only if the route sets view.stored"
          : 'Add such a role, or give the field another "write"'
        const problem = `is required, but no caller can write it: no role in the fromRoles table has the view ${needed.map(quote).join(' or ')}. ${cure}`
        return [{ code: 'FST_VIEWS_UNWRITABLE_FIELD', slot: field.slot, problem }]
      })
    })
}
