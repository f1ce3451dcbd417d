import type { FastifySchema } from 'fastify'
import type { CompiledSchema } from '../../core/engine/compiled-schema.js'
import type { CompileOptions, Engine } from '../../core/engine/engine.js'
import { locateErrors } from '../../util/errors.js'
import { dependentNames } from '../../core/filter/parameters.js'
import { reachesMarks } from '../../core/schema/scan.js'
import type { Dictionary } from '../../util/values.js'
import { restricts } from '../../core/views/nodes.js'
import { hasMixinTarget } from './mixin-targets.js'
import { inputSchemaOf } from '../../libraries/zod/convert.js'

export const PARAMETER_PARTS = ['params', 'querystring', 'headers'] as const
export type ParameterPart = (typeof PARAMETER_PARTS)[number]

/** A part of a request of which some caller may not use everything. */
export interface MarkedParameters {
  part: ParameterPart
  /** Narrow it in the direction 'request', with the caller of the reply. */
  compiled: CompiledSchema
  /** The declared parameters that depend on the view. */
  names: readonly string[]
}

/** Where a request has one of its parts. */
export function propertyOf(part: ParameterPart): 'params' | 'query' | 'headers' {
  return part === 'querystring' ? 'query' : part
}

export function schemaOfPart(schema: FastifySchema, part: ParameterPart): unknown {
  return schema[part] ?? (part === 'querystring' ? (schema as Dictionary).query : undefined)
}

export function markedParametersOf(
  routeName: string,
  routeSchema: FastifySchema,
  engine: Engine,
  options: CompileOptions
): MarkedParameters[] {
  const { documents, mixins } = options
  const { none } = engine.hierarchy
  return PARAMETER_PARTS.flatMap((part) =>
    locateErrors(`${routeName}, ${part}`, () => {
      const schema = schemaOfPart(routeSchema, part)
      const isMarked =
        reachesMarks(schema, documents) || hasMixinTarget(engine, mixins, schema, documents)
      if (!isMarked) return []
      const compiled = engine.compile(inputSchemaOf(schema), { ...options, isForParameters: true })
      // Whatever is hidden from anyone is hidden from a caller who holds no view.
      const { root } = compiled.filter({ own: none, held: none })
      return restricts(root)
        ? { part, compiled, names: dependentNames(compiled.model.root.shape, root) }
        : []
    })
  )
}
