import { randomUUID } from 'node:crypto'
import type { Shape } from '../schema/model.js'
import { isFromTypeBox0 } from '../schema/typebox.js'
import { reachable, type Edge, type Node } from '../views/nodes.js'
import { mapValues, type Dictionary } from '../../util/values.js'
import { Emitter, type Dialect } from './emitter.js'
import { withKind } from './typebox-kinds.js'

/** The name that a model's author gave it, as an identifier. TypeBox's own `T0` does not count. */
export function nameOf(node: Node | { shape: Shape }): string | undefined {
  const id = 'shape' in node ? node.shape.name : undefined
  const name = id
    ?.replace(/(\.schema)?\.json$|#$/, '')
    .split(/[/#:]/)
    .findLast(Boolean)
    ?.replace(/[^\w.-]+/g, '_')
  return name === undefined || /^T\d+$/.test(name) ? undefined : name
}

/** The first of `name`, `name2`, `name3`, … that is free. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let candidate = name
  for (let number = 2; isTaken(candidate); number++) candidate = `${name}${number}`
  return candidate
}

/** One self-contained schema, with its recursive parts under `$defs`. */
export function standaloneSchema(
  root: Edge,
  dialect: Omit<Dialect, 'refer' | 'addsKinds'>
): Dictionary {
  const addsKinds =
    dialect.keepsTypeBox === true &&
    [...reachable(root.node)].some((node) => 'shape' in node && isFromTypeBox0(node.shape))
  const names = new Map<Node, string>()
  const definitions = new Map<string, Dictionary>()
  // TypeBox 0.34 finds a definition by its `$id`. A validator may remember ids, so they must be
  // unique.
  const prefix = addsKinds ? `${randomUUID()}-` : ''

  const refer = (node: Node, define: () => Dictionary): string => {
    let name = names.get(node)
    if (name === undefined) {
      name = freeName(prefix + (nameOf(node) ?? 'Model'), (candidate) => definitions.has(candidate))
      names.set(node, name)
      definitions.set(name, {})
      definitions.set(name, define())
    }
    return addsKinds ? name : `#/$defs/${name}`
  }
  const schema = new Emitter({ ...dialect, addsKinds, refer }).root(root)
  if (definitions.size === 0) return schema
  const $defs = Object.fromEntries(definitions)
  if (!addsKinds) return Object.assign(schema, { $defs })
  const identified = mapValues({ ...$defs, [prefix]: schema }, (definition, $id) => ({
    ...definition,
    $id
  }))
  return withKind({ $defs: identified, $ref: prefix }, 'Import')
}
