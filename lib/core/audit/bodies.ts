import { once } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { reach } from '../../util/walk.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import { fieldsOf, reachableShapes, type Field } from '../schema/model.js'
import { grantRulesOf } from '../views/grants.js'
import { childrenOf, reachable } from '../views/nodes.js'
import { fieldsFor, fieldsIn, modelsOf, type AuditedRoute, type Finding } from './finding.js'

/** The fields that `partial` applies to: those of nested objects, but not those inside arrays. */
function fieldsOutsideLists(body: CompiledSchema, caller: Caller): Set<Field> {
  const root = body.narrow({ direction: 'request', caller }).node
  return fieldsIn(reach([root], (node) => (node.kind === 'array' ? [] : childrenOf(node))))
}

/** Finds the defaults that a PATCH would fill in for fields that the client left out. */
export function patchDefaults(route: AuditedRoute): Finding[] {
  const { hierarchy, reader } = route
  if (!route.patchesWithDefaults || route.isPartial) return []
  const hasDefault = ({ key, owner, slot }: Field): boolean =>
    slot.annotations.default !== undefined ||
    owner.sources.some((source) => reader.libraries.some((it) => it.hasDefault?.(source, key)))
  const problem =
    'has a default, which overwrites the stored value whenever a client leaves it out. Set view.partial to true'
  return modelsOf(route.bodies)
    .flatMap((body) => [...fieldsOutsideLists(body, route.writerOf(hierarchy.all))])
    .filter(hasDefault)
    .map(({ slot }) => ({ code: 'FST_VIEWS_PATCH_DEFAULT', slot, problem }))
}

/** Finds the required fields that can be written only with a view that no caller can get. */
export function unwritableFields(route: AuditedRoute): Finding[] {
  const { hierarchy, roleViews, defaultView } = route
  if (!roleViews) return []
  const hold = (names: string | readonly string[]): ViewSet => hierarchy.hold(names)
  const conferred = [...roleViews, ...defaultView.names]
  const { seen } = hold(conferred)
  const unconferred = hierarchy.names.filter((name) => !seen.has(name))
  if (unconferred.length === 0) return []
  // A field may need several roles together, or, with `except`, be open to only one role alone.
  const holdings = [defaultView, ...roleViews.map(hold), hold(conferred)]
  const withAllViews = hierarchy.callerOf(hierarchy.all)

  const mayBeGranted = ({ owner }: Field, needed: readonly string[]): boolean =>
    grantRulesOf(owner).some(({ views = needed }) =>
      needed.some((name) => hold(views).seen.has(name))
    )

  const needsMoreThanRoles = (body: CompiledSchema): boolean => {
    const writable = once(() => fieldsFor(body, 'request', hierarchy.callerOf(hold(conferred))))
    return fieldsOf(body.model).some((field) => field.required && !writable().has(field))
  }

  return modelsOf(route.bodies)
    .filter((body) => body.isGuarded && needsMoreThanRoles(body))
    .flatMap((body) => {
      const nodes = holdings.flatMap((held) =>
        reachable(body.narrow({ direction: 'request', caller: hierarchy.callerOf(held) }).node)
      )
      const writable = fieldsIn(nodes)
      // Inside a scope, the views come from the record and not from a role.
      const scoped = reachableShapes(
        body.model.objects.filter((it) => body.visibility.scopedViewsOf(it).length > 0)
      )
      const hidden = nodes
        .flatMap((node) => (node.kind === 'object' ? node.shape.fields : []))
        .filter((field) => field.required && !writable.has(field))
        .filter(({ owner }) => !scoped.includes(owner))
      if (hidden.length === 0) return []

      const optional = route.isPartial ? fieldsOutsideLists(body, withAllViews) : undefined
      const writableWith = (names: readonly string[]): Set<Field> =>
        fieldsFor(body, 'request', hierarchy.callerOf(hold([...conferred, ...names])))
      const byView = unconferred.map((name) => ({ name, fields: writableWith([name]) }))
      const byAll = writableWith(unconferred)

      return hidden.flatMap((field): Finding[] => {
        const single = byView.filter(({ fields }) => fields.has(field)).map(({ name }) => name)
        const needed = single.length > 0 ? single : unconferred
        const isGrantable = mayBeGranted(field, needed)
        if (!byAll.has(field) || optional?.has(field)) return []
        if (isGrantable && route.hasStored) return []
        // Adding a role is the wrong fix for a granted view: the role would apply to every record.
        const cure = isGrantable
          ? "The model's grant counts in a body only if the route sets view.stored"
          : 'Add such a role, or give the field another "write"'
        const problem = `is required, but no caller can write it: no role in the fromRoles table has the view ${needed.map(quote).join(' or ')}. ${cure}`
        return [{ code: 'FST_VIEWS_UNWRITABLE_FIELD', slot: field.slot, problem }]
      })
    })
}
