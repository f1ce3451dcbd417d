import {
  nullableInner,
  restricts,
  type FieldNode,
  type Node,
  type ObjectNode,
  type ScalarNode,
  type UnionNode
} from '../narrow/nodes.js'
import type { ScalarShape } from '../read/model.js'
import { unique, type Dictionary } from '../values.js'
import { isWide } from './slices.js'

/** A schema that fast-json-stringify writes correctly and quickly, with no step in front. */
export interface Plain {
  schema: Dictionary
  /** How many levels of objects and arrays it has. */
  height: number
  size: number
}

// fast-json-stringify refuses deep schemas, and walks a shared one once for each use.
const MAX_HEIGHT = 32
const MAX_SIZE = 2000

/** Formats that change how a string is written. */
const WRITTEN_FORMATS = ['date-time', 'date', 'time', 'unsafe']

/** Keys that reach its generated code and its comments without any need for escapes. */
const PLAIN_KEY = /^[\p{L}\p{N}_$@+. -]+$/u

export function scalarSchema(
  { types, literals, isConstant, format }: ScalarShape,
  type = types.find((own) => own !== 'null')
): Dictionary {
  const schema: Dictionary = { type: type ?? 'null' }
  if (type === 'string' && WRITTEN_FORMATS.includes(format ?? '')) schema.format = format
  if (isConstant) schema.const = literals?.[0]
  if (type !== undefined && types.includes('null')) schema.nullable = true
  return schema
}

/** Finds the parts of a narrowed model that need no step in front of the stringifier. */
export class PlainSchemas {
  readonly #found = new WeakMap<Node, Plain | undefined>()
  readonly #formatsDates: boolean

  constructor(formatsDates: boolean) {
    this.#formatsDates = formatsDates
  }

  of(node: Node): Plain | undefined {
    if (this.#found.has(node)) return this.#found.get(node)
    // A node met again on the way down is recursive, and needs its depth counted.
    this.#found.set(node, undefined)
    const plain = this.#make(node)
    if (plain && plain.height <= MAX_HEIGHT && plain.size <= MAX_SIZE) this.#found.set(node, plain)
    return this.#found.get(node)
  }

  #make(node: Node): Plain | undefined {
    switch (node.kind) {
      case 'scalar':
        return this.#scalar(node)
      case 'union':
        return this.#union(node)
      case 'object':
        return this.#object(node)
      case 'array': {
        const items = node.prefix.length === 0 && node.items ? this.of(node.items.node) : undefined
        return (
          items && {
            schema: { type: 'array', items: items.schema },
            height: items.height + 1,
            size: items.size + 1
          }
        )
      }
      default:
        return undefined
    }
  }

  #scalar({ shape, strict }: ScalarNode): Plain | undefined {
    const isMixed = shape.types.filter((type) => type !== 'null').length > 1
    if (strict || isMixed || (this.#formatsDates && shape.format === 'date-time')) return undefined
    return { schema: scalarSchema(shape), height: 0, size: 1 }
  }

  /** A nullable, or literals of one type, become a type: no validator has to pick a branch. */
  #union(node: UnionNode): Plain | undefined {
    if (node.branches.some((branch) => branch.conditions.length > 0)) return undefined
    const inner = nullableInner(node)
    if (inner) {
      const plain = this.of(inner.node)
      return plain && { ...plain, schema: { ...plain.schema, nullable: true } }
    }
    const schemas = node.branches.map(
      (branch) => branch.node.kind === 'scalar' && this.of(branch.node)?.schema
    )
    if (!schemas.every((schema) => typeof schema === 'object')) return undefined
    const present = schemas.filter(({ type }) => type !== 'null')
    const [first = { type: 'null' }] = present
    if (unique(present.map(({ type, format }) => JSON.stringify([type, format]))).length > 1) {
      return undefined
    }
    const isNullable = schemas.some(({ type, nullable }) => type === 'null' || nullable === true)
    const schema =
      present.length === 1
        ? first
        : { type: first.type, ...('format' in first && { format: first.format }) }
    return { schema: isNullable ? { ...schema, nullable: true } : schema, height: 0, size: 1 }
  }

  #object(node: ObjectNode): Plain | undefined {
    const { fields } = node
    if (node.grant || node.catchAlls.length > 0 || isWide(node) || !fields.every(isPlainField)) {
      return undefined
    }
    const plains = fields.map((field) => this.of(field.node))
    if (!plains.every((plain) => plain !== undefined)) return undefined
    const properties = Object.fromEntries(
      fields.map(({ key, notes }, index) => {
        const schema = plains[index]?.schema
        return [key, notes.default === undefined ? schema : { ...schema, default: notes.default }]
      })
    )
    const required = fields.filter((field) => field.required).map(({ key }) => key)
    // The stringifier puts required keys first, and an object puts integer keys first.
    const [keys, first] = [Object.keys(properties), new Set(required)]
    const order = [
      ...keys.filter((key) => first.has(key)),
      ...keys.filter((key) => !first.has(key))
    ]
    if (fields.some(({ key }, index) => key !== order[index])) return undefined
    return {
      schema: { type: 'object', properties, required },
      height: 1 + Math.max(0, ...plains.map(({ height }) => height)),
      size: plains.reduce((sum, { size }) => sum + size, 1)
    }
  }
}

function isPlainField({ key, name, compute, conditions, notes, node }: FieldNode): boolean {
  const fallback = notes.default
  const hasPlainDefault =
    typeof fallback === 'object' ? !restricts(node) : typeof fallback !== 'bigint'
  const hasPlainKey = PLAIN_KEY.test(key) && !(key in Object.prototype) && !key.startsWith('$')
  return name === key && hasPlainKey && !compute && conditions.length === 0 && hasPlainDefault
}
