import { randomUUID } from 'node:crypto'
import {
  keywords,
  reachable,
  type Direction,
  type Node,
  type SchemaExtension
} from '../../core/index.js'
import { copyOf, isList, toList, withHidden, type Dictionary } from '../../util/values.js'
import { KIND_0, KIND_1, REFINEMENTS } from './internals.js'

const LEFT_OUT_OF_COPIES = [
  ...[...keywords.MARK_KEYWORDS, keywords.PAYLOAD, '$defs', 'definitions'],
  ...['allOf', '$id', '$ref', '$schema', 'default']
]

/**
 * Gives a view's schema what TypeBox's own compiler needs. Version 0.34 refuses a schema without a
 * kind. Version 1.x checks any JSON Schema, but needs the kind to convert the text of a query.
 */
export function withKinds(root: Node, direction: Direction): SchemaExtension {
  const isVersion0 = reachable(root).some((node) => sourcesOf(node).some((it) => KIND_0 in it))
  const withKind = (schema: Dictionary, kind: string): Dictionary =>
    isVersion0 ? withKind0(schema, kind) : withHidden(schema, KIND_1, kind)

  const extend: SchemaExtension['extend'] = (schema, node) => {
    if (node?.kind === 'scalar' || node?.kind === 'any') {
      // In a reply, a value is no longer the Date or the decoded value that the original takes.
      const original = direction === 'request' ? originalOf(node) : undefined
      if (original) return original
    }
    const kind = kindOf(schema, node)
    if (kind === undefined) return schema
    const refinements = sourcesOf(node).flatMap((source) => toList(source[REFINEMENTS]))
    if (refinements.length > 0 && node?.kind !== 'scalar') {
      withHidden(schema, REFINEMENTS, refinements)
    }
    if (isVersion0 && kind === 'Array') schema.items ??= withKind({ not: {} }, 'Never')
    if (!isVersion0 || kind !== 'Object' || !schema.patternProperties) return withKind(schema, kind)
    const { patternProperties, additionalProperties, ...declared } = schema
    const record = withKind({ type: 'object', patternProperties }, 'Record')
    return withKind({ type: 'object', allOf: [withKind(declared, 'Object'), record] }, 'Intersect')
  }
  if (!isVersion0) return { extend }

  // Version 0.34 finds a definition by its `$id`. A validator may remember ids, so each is unique.
  const prefix = `${randomUUID()}-`
  return {
    extend,
    referTo: (name) => prefix + name,
    bundle(schema, definitions) {
      const $defs = Object.fromEntries(
        Object.entries({ ...definitions, '': schema }).map(([name, definition]) => [
          prefix + name,
          { ...definition, $id: prefix + name }
        ])
      )
      return withKind({ $defs, $ref: prefix }, 'Import')
    }
  }
}

function withKind0(schema: Dictionary, kind: string): Dictionary {
  return Object.assign(schema, { [KIND_0]: kind })
}

function sourcesOf(node: Node | undefined): readonly Dictionary[] {
  return node && 'shape' in node ? node.shape.sources : []
}

function kindOf(schema: Dictionary, node: Node | undefined): string | undefined {
  switch (node?.kind) {
    case 'hidden':
      return 'Never'
    case 'any':
      return 'Unknown'
    case 'scalar':
      return typeof schema.type === 'string'
        ? schema.type.charAt(0).toUpperCase() + schema.type.slice(1)
        : 'Unknown'
    case 'array':
      return node.prefix.length > 0 || !node.items ? 'Tuple' : 'Array'
    case 'object':
      return 'properties' in schema ? 'Object' : 'Record'
    default:
      return 'anyOf' in schema || 'oneOf' in schema ? 'Union' : '$ref' in schema ? 'Ref' : undefined
  }
}

/** A scalar as its author wrote it, without marks, if TypeBox's schemas alone describe it exactly. */
function originalOf(node: Node): Dictionary | undefined {
  const sources = sourcesOf(node).filter((it) => !('anyOf' in it || 'oneOf' in it || 'if' in it))
  if (!sources.every((it) => (KIND_0 in it || KIND_1 in it) && !isList(it.type))) return undefined
  const copies = sources.map((source) => copyOf(source, LEFT_OUT_OF_COPIES))
  return copies.length > 1 ? withKind0({ allOf: copies }, 'Intersect') : copies[0]
}
