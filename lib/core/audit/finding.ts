import type { WarningCode } from '../../../types/report.js'
import { reach } from '../../util/walk.js'
import type { CompiledSchema } from '../engine/compiled-schema.js'
import type { Caller, Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Direction } from '../schema/library.js'
import { childSlots, type Field, type Model, type Slot } from '../schema/model.js'
import type { SchemaReader } from '../schema/schema-reader.js'
import { fieldsByKey, reachable, type Node } from '../views/nodes.js'

/** One warning about a route. */
export interface Finding {
  code: WarningCode
  slot: Slot
  /** What is wrong and how to cure it, as words to follow the field's path. */
  problem: string
  /** Findings with the same subject have one cure, and so are one warning for all their routes. */
  subject?: readonly unknown[]
}

/** One schema of a route. It has no model if the plugin leaves it to Fastify. */
export interface AuditedSchema {
  schema: unknown
  compiled?: CompiledSchema | undefined
}

/** What the search for warnings needs to know of a route. */
export interface AuditedRoute {
  hierarchy: Hierarchy
  reader: SchemaReader
  isHandled: boolean
  replies: readonly AuditedSchema[]
  bodies: readonly AuditedSchema[]
  parameters: readonly AuditedSchema[]
  /** The models of its successes, without an envelope or paths. */
  successes: readonly CompiledSchema[]
  readersOf: (held: ViewSet) => Caller[]
  writerOf: (held: ViewSet) => Caller
  /** Whether it is a PATCH whose validator fills in defaults. */
  patchesWithDefaults: boolean
  isPartial: boolean
  hasStored: boolean
  /** The views that roles confer on a writer, if they are known. */
  roleViews: readonly string[] | undefined
  defaultView: ViewSet
}

export function modelsOf(schemas: readonly AuditedSchema[]): CompiledSchema[] {
  return schemas.flatMap(({ compiled }) => compiled ?? [])
}

/** The declared fields that some nodes have kept. */
export function fieldsIn(nodes: readonly Node[]): Set<Field> {
  return new Set(
    nodes.flatMap((node) =>
      node.kind === 'object'
        ? node.shape.fields.filter(({ key }) => fieldsByKey(node).has(key))
        : []
    )
  )
}

/** The fields of a model that a caller reads or writes, at any depth. */
export function fieldsFor(
  compiled: CompiledSchema,
  direction: Direction,
  caller: Caller
): Set<Field> {
  return fieldsIn(reachable(compiled.narrow({ direction, caller }).node))
}

/** The outermost slots of a model that pass `test`. */
export function findSlots({ root }: Model, test: (slot: Slot) => boolean): Slot[] {
  return reach([root], (slot) => (test(slot) ? [] : childSlots(slot.shape))).filter(test)
}
