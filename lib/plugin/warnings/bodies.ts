import type { Field } from '../../core/schema/model.js'
import { quote } from '../../util/suggest.js'
import { EVERY_VIEW, type ViewSet } from '../../core/rules/hierarchy.js'
import { edgesOf, reachable, type FieldNode, type Node } from '../../core/views/nodes.js'
import { hasZodDefault } from '../../libraries/zod/convert.js'
import { fillsDefaults } from '../../host/ajv-options.js'
import { roleViewsOf } from '../routes/roles.js'
import type { BodySchema, Route } from '../routes/route.js'
import { fieldsIn, type Finding } from './finding.js'

function narrowBody({ compiled }: BodySchema, held: ViewSet): Node {
  return compiled.narrow({ direction: 'request', caller: { own: held, held } }).node
}

/** The fields that `partial` reaches: those of nested objects, but not of the items of a list. */
function fieldsOutsideLists(root: Node): Map<Field, FieldNode> {
  const fields = new Map<Field, FieldNode>()
  const nodes = new Set([root])
  for (const node of nodes) {
    if (node.kind === 'array') continue
    for (const edge of edgesOf(node)) nodes.add(edge.node)
    if (node.kind !== 'object') continue
    for (const field of node.shape.fields) {
      const narrowed = node.fields.find(({ key }) => key === field.key)
      if (narrowed) fields.set(field, narrowed)
    }
  }
  return fields
}

/** The defaults that a PATCH fills in for a field that the client left out. */
export function patchDefaults(route: Route): Finding[] {
  const { site, view, bodies, registration } = route
  if (!site.methods.includes('PATCH') || view.partial || !fillsDefaults(site.scope)) return []
  const widest = route.writerOf(registration.engine.hierarchy.hold(EVERY_VIEW, 'the body')).held
  return bodies
    .flatMap((body) => [...fieldsOutsideLists(narrowBody(body, widest))])
    .filter(
      ([{ key, owner }, { annotations }]) =>
        annotations.default !== undefined ||
        owner.sources.some((source) => hasZodDefault(source, key))
    )
    .map(([{ slot }]) => ({
      code: 'FST_VIEWS_PATCH_DEFAULT',
      slot,
      problem:
        'has a default, which overwrites the stored value whenever a client leaves it out. Set view.partial to true'
    }))
}

/** The required fields that some view may write, but no view that a caller can hold. */
export function unwritableFields(route: Route): Finding[] {
  const { bodies, bodyViewSource, registration, view } = route
  const { hierarchy } = registration.engine
  const roleViews = roleViewsOf(bodyViewSource)
  if (!roleViews) return []
  const hold = (names: string | readonly string[]): ViewSet => hierarchy.hold(names, 'the body')
  const conferred = [...roleViews, ...registration.defaultView.names]
  const { seen } = hold(conferred)
  const unconferred = hierarchy.names.filter((name) => !seen.has(name))
  if (unconferred.length === 0) return []
  // Several roles together may open a field, and `except` may open it to one of them alone.
  const holdings = [registration.defaultView, ...roleViews.map(hold), hold(conferred)]

  const mayBeGranted = ({ owner }: Field, needed: readonly string[]): boolean =>
    owner.defaults.some(
      ({ grant, grants = needed }) =>
        grant !== undefined && needed.some((name) => hold(grants).seen.has(name))
    )

  return bodies
    .filter(({ compiled }) => compiled.isGuarded)
    .flatMap((body) => {
      const roots = holdings.map((held) => narrowBody(body, held))
      const writable = new Set(roots.flatMap((root) => [...fieldsIn(root)]))
      const hidden = roots
        .flatMap((root) => [...reachable(root)])
        .flatMap((node) => (node.kind === 'object' ? node.shape.fields : []))
        .filter((field) => field.required && !writable.has(field))
      if (hidden.length === 0) return []
      const widest = narrowBody(body, hold(EVERY_VIEW))
      const optional = view.partial ? fieldsOutsideLists(widest) : new Map()
      const writableWith = (names: readonly string[]): Set<Field> =>
        fieldsIn(narrowBody(body, hold([...conferred, ...names])))
      const byView = unconferred.map((name) => ({ name, fields: writableWith([name]) }))
      const byAll = writableWith(unconferred)

      return hidden.flatMap((field): Finding[] => {
        const single = byView.filter(({ fields }) => fields.has(field)).map(({ name }) => name)
        const needed = single.length > 0 ? single : unconferred
        const isGrantable = mayBeGranted(field, needed)
        if (!byAll.has(field) || optional.has(field) || (isGrantable && view.stored)) return []
        // A role that conferred the view of a grant would have it for every record.
        const cure = isGrantable
          ? "The model's grant counts in a body only if the route sets view.stored"
          : 'Add such a role, or give the field another "write"'
        const problem = `is required, but no caller can write it: no role of the fromRoles table confers ${needed.map(quote).join(' or ')}. ${cure}`
        return [{ code: 'FST_VIEWS_UNWRITABLE_FIELD', slot: field.slot, problem }]
      })
    })
}
