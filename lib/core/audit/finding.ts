import type { WarningCode } from '../../../types/report.js'
import { EMPTY } from '../../util/values.js'
import { reach } from '../../util/walk.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Direction } from '../schema/library.js'
import { childSlots, type Field, type Model, type Slot } from '../schema/model.js'
import type { SchemaReader } from '../schema/schema-reader.js'
import { fieldsByKey, reachable, type Node, type ObjectNode } from '../views/nodes.js'

/** One warning about a route. */
export interface Finding {
  code: WarningCode
  slot: Slot
  /** What is wrong and how to fix it. In the message, this follows the field's path. */
  problem: string
  /** Findings with the same subject have the same fix, and are merged into one warning. */
  subject?: readonly unknown[]
}

/** One schema of a route. `compiled` is absent if the plugin leaves the schema to Fastify. */
export interface AuditedSchema {
  schema: unknown
  compiled?: CompiledSchema | undefined
}

/** What the audit needs to know about a route. */
export interface AuditedRoute {
  hierarchy: Hierarchy
  reader: SchemaReader
  isHandled: boolean
  replies: readonly AuditedSchema[]
  bodies: readonly AuditedSchema[]
  parameters: readonly AuditedSchema[]
  /** The models of the successful responses, without an envelope or `paths`. */
  successes: readonly CompiledSchema[]
  readersOf: (held: ViewSet) => Caller[]
  writerOf: (held: ViewSet) => Caller
  /** Whether the route is a PATCH whose validator fills in defaults. */
  patchesWithDefaults: boolean
  isPartial: boolean
  hasStored: boolean
  merges: boolean
  /** The views that roles can give the sender of a body, if the roles are known. */
  roleViews: readonly string[] | undefined
  defaultView: ViewSet
}

export function modelsOf(schemas: readonly AuditedSchema[]): CompiledSchema[] {
  return schemas.flatMap(({ compiled }) => compiled ?? [])
}

/** The declared fields that are still visible in the given nodes. */
export function fieldsIn(nodes: readonly Node[]): Set<Field> {
  const keptBy = (node: ObjectNode): Field[] =>
    node.shape.fields.filter(({ key }) => fieldsByKey(node).has(key))
  return new Set(nodes.filter((node) => node.kind === 'object').flatMap(keptBy))
}

/** The fields of a model that a caller reads or writes, at any depth. */
export function fieldsFor(model: CompiledSchema, direction: Direction, caller: Caller): Set<Field> {
  return fieldsIn(reachable(model.narrow({ direction, caller }).node))
}

/** The outermost slots of a model that pass `test`. */
export function findSlots({ root }: Model, test: (slot: Slot) => boolean): Slot[] {
  return reach([root], (slot) => (test(slot) ? EMPTY : childSlots(slot.shape))).filter(test)
}
