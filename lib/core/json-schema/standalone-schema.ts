import { freeName } from '../../util/suggest.js'
import type { Dictionary } from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import type { Environment } from '../schema/library.js'
import type { Shape } from '../schema/model.js'
import { parseSchema } from '../schema/parse.js'
import { References } from '../schema/references.js'
import { narrow } from '../views/narrow.js'
import type { Edge, Node } from '../views/nodes.js'
import { Visibility } from '../views/visibility.js'
import { Emitter, type Dialect, type Refer } from './emitter.js'

/** A model's name as an identifier. Names that TypeBox generates, such as `T0`, are ignored. */
export function nameOf(node: Node | { shape: Shape }): string | undefined {
  const id = 'shape' in node ? node.shape.name : undefined
  const name = id
    ?.replace(/(\.schema)?\.json$|#$/, '')
    .split(/[/#:]/)
    .findLast(Boolean)
    ?.replace(/[^\w.-]+/g, '_')
  return name === undefined || /^T\d+$/.test(name) ? undefined : name
}

/** One self-contained schema, with its recursive parts under `$defs`. */
export function standaloneSchema(root: Edge, dialect: Omit<Dialect, 'refer'>): Dictionary {
  const { extend, referTo, bundle } = dialect.extension?.(root.node, dialect.direction) ?? {}
  const definitions = new Map<string, Dictionary>()
  const refer: Refer = (node) => {
    const name = freeName(nameOf(node) ?? 'Model', (candidate) => definitions.has(candidate))
    definitions.set(name, {})
    const $ref = referTo?.(name) ?? `#/$defs/${name}`
    return { $ref, store: (definition) => definitions.set(name, definition) }
  }
  const schema = new Emitter({ ...dialect, refer }, extend).root(root)
  if (definitions.size === 0) return schema
  const $defs = Object.fromEntries(definitions)
  return bundle?.(schema, $defs) ?? Object.assign(schema, { $defs })
}

/** A self-contained schema for a validator, without marks and with `optional` keys not required. */
export function withoutMarks(
  schema: unknown,
  environment: Environment,
  hierarchy: Hierarchy,
  extension: Dialect['extension'],
  optional: readonly string[] = []
): Dictionary {
  const model = parseSchema(schema, new References(schema, environment), undefined)
  const visibility = new Visibility(hierarchy)
  const { root } = narrow(model, visibility, { direction: 'request', caller: hierarchy.anonymous })
  // A union is left as it is, because a branch that required nothing would accept any request.
  for (const field of root.kind === 'object' ? root.fields : []) {
    if (optional.includes(field.key)) field.required = false
  }
  const edge = { node: root, annotations: model.root.annotations }
  return standaloneSchema(edge, { direction: 'request', validates: true, extension })
}
