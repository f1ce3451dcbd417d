import { boundedCache, getOrCreate, once } from '../../util/cache.js'
import dependencies from '../../util/dependencies.cjs'
import type { Dictionary } from '../../util/values.js'
import { valuesIn } from '../../util/walk.js'
import { codecAt, nullableInner, type Node } from '../views/nodes.js'
import { scalarFormOf } from './scalar-types.js'

export type Stringifier = (data: unknown) => string

const CACHED_STRINGIFIERS = 256
/** Past this many values, a detailed schema is slower than one that allows any value. */
const MAX_DESCRIBED_VALUES = 64
/** From this length on, `JSON.stringify` beats generated code. It became much faster in Node 22. */
const LONG_LIST = parseInt(process.versions.node, 10) < 22 ? 1000 : 2
const ANY_VALUE: Dictionary = {}
/** Keys that fast-json-stringify cannot mistake for a keyword or for an inherited property. */
const ORDINARY_KEY = /^[\p{L}_@][\p{L}\p{N}_$@+. -]*$/u

const stringifiers = boundedCache<Stringifier>(CACHED_STRINGIFIERS)

/** Compiles a stringifier for projected data. Narrowed models of the same form share one. */
export function stringifierOf(root: Node): Stringifier {
  const schema = describe(root)
  return getOrCreate(stringifiers, JSON.stringify(schema), () =>
    // A large array's items are written unfiltered. That is safe only because they are projected,
    // and it keeps the cost of a row the same however long the list is.
    dependencies.fastJson()(schema, {
      // The default from version 8 on. It uses `JSON.stringify` where this runtime's is faster.
      objectMechanism: 'native',
      largeArrayMechanism: 'json-stringify',
      largeArraySize: LONG_LIST
    })
  )
}

/** Writes what fast-json-stringify cannot: indented text, and a bigint in an untyped value. */
export function stringifyExactly(data: unknown, spaces: number): string {
  return exactStringifier()(data, null, spaces) ?? 'null'
}

const exactStringifier = once(() =>
  dependencies.stableStringify().configure({ bigint: true, deterministic: false })
)

/**
 * The schema of the projected data. The projection has applied defaults and checked required
 * fields, so the schema has only types. It says "any value" where the stringifier would need a
 * validator or cannot know the keys: for a union, an open object and an object with a `grant`.
 */
function describe(root: Node): Dictionary {
  let valuesLeft = MAX_DESCRIBED_VALUES

  const visit = (node: Node, ancestors: readonly Node[]): Dictionary => {
    if (valuesLeft-- <= 0 || ancestors.includes(node)) return ANY_VALUE
    const inside = (inner: Node): Dictionary => visit(inner, [...ancestors, node])
    const form = scalarFormOf(node)
    if (form) {
      const [type, second] = form.types
      return type && !second ? { type, nullable: form.isNullable } : ANY_VALUE
    }
    if (node.kind === 'payload') return inside(node.inner)
    if (node.kind === 'union') {
      const branch = nullableInner(node)
      const inner = branch ? inside(branch.node) : ANY_VALUE
      return inner === ANY_VALUE ? inner : { ...inner, nullable: true }
    }
    if (node.kind === 'array' && node.items && node.prefix.length === 0) {
      // One call of `JSON.stringify` for the list beats one for a part of each item. An item that a
      // codec has left out is null, which its type would not allow.
      const items = inside(node.items.node)
      const isTyped = !valuesIn(items).includes(ANY_VALUE) && !codecAt(node.items.node)
      return isTyped ? { type: 'array', items } : ANY_VALUE
    }
    if (node.kind !== 'object' || node.grant || node.catchAlls.length > 0) return ANY_VALUE
    if (!node.fields.every(({ name }) => ORDINARY_KEY.test(name) && !(name in Object.prototype))) {
      return ANY_VALUE
    }
    // A default is sent as the schema has it, whether or not it fits the field.
    const properties = node.fields.map(
      ({ name, node: inner, annotations }) =>
        [name, annotations.default === undefined ? inside(inner) : ANY_VALUE] as const
    )
    return { type: 'object', properties: Object.fromEntries(properties) }
  }

  const schema = visit(root, [])
  return valuesLeft < 0 ? ANY_VALUE : schema
}
