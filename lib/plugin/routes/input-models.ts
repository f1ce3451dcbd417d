import {
  dependentNames,
  type CompiledSchema,
  type CompileOptions,
  type Engine
} from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { errorCodes, isUnreadableSchemaError } from '../../util/errors.js'
import type { RouteView } from './options.js'
import type { ParameterPart } from './route-schemas.js'

/** A part of a request of which some caller may not use everything. */
export interface MarkedParameters {
  part: ParameterPart
  schema: unknown
  /** Narrow it in the direction 'request', with the caller of the reply. */
  compiled: CompiledSchema
  /** The declared parameters that depend on the view. */
  names: readonly string[]
}

/** The model of a querystring, of params or of headers, unless they are the same for every caller. */
export function compileParameters(
  engine: Engine,
  part: ParameterPart,
  schema: unknown,
  options: CompileOptions
): MarkedParameters | undefined {
  const { reader, mixins } = options
  const input = reader.toJsonSchema(schema, 'request')
  if (!reader.reachesMarks(schema) && !engine.hasMixinTarget(mixins, input, reader))
    return undefined
  const compiled = engine.compile(input, { ...options, isForParameters: true })
  // Whatever is hidden from anyone is hidden from a caller who holds no view.
  const { root, keepsEveryField } = compiled.filter(
    engine.hierarchy.callerOf(engine.hierarchy.none)
  )
  if (keepsEveryField) return undefined
  return { part, schema, compiled, names: dependentNames(compiled.model.root.shape, root) }
}

/**
 * The model of a body, or undefined if the body is left to its validator. That is so for a schema
 * that has nothing to hide, if the plugin cannot read it or if its library parses it anyway.
 */
export function compileBody(
  engine: Engine,
  given: unknown,
  options: CompileOptions,
  view: RouteView
): CompiledSchema | undefined {
  const { reader, mixins, naming } = options
  const { isSupported, isJsonSchema } = libraryOf(given)
  const schema = reader.toJsonSchema(given, 'request')
  if (reader.reachesMarks(schema)) return engine.compile(schema, options)
  if (!isSupported) return undefined
  const mayHide = (): boolean =>
    engine.unmarked !== 'include' || reader.mentions(schema, 'readOnly')
  if (!isJsonSchema) {
    const hasTarget = engine.hasMixinTarget(mixins, schema, reader)
    if (!hasTarget && engine.hasMixinTarget(mixins, given, reader)) {
      throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
        'its target is behind a transform, a pipe or a codec, so it does not describe the JSON that the client sends'
      )
    }
    const isChanged = [hasTarget, naming, view.partial, view.stored, view.shared.onForbidden]
    return isChanged.some(Boolean) || mayHide() ? engine.compile(schema, options) : undefined
  }
  try {
    return engine.compile(schema, { ...options, allowsUnknownReferences: true })
  } catch (error) {
    if (isUnreadableSchemaError(error) && mixins.length === 0 && !mayHide()) return undefined
    throw error
  }
}
