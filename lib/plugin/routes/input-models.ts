import {
  dependentNames,
  type CompiledSchema,
  type CompileOptions,
  type Engine
} from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { errorCodes, isUnreadableSchemaError } from '../../util/errors.js'
import type { RouteView } from './options.js'
import type { DeclaredPart } from './route-schemas.js'

/** The params, querystring or headers of a route, where some caller may not use all of them. */
export interface MarkedParameters extends DeclaredPart {
  /** This is narrowed in the direction 'request', but with the views of the reply. */
  compiled: CompiledSchema
  /** The declared parameters that depend on the view. */
  names: readonly string[]
}

/** The model of params, a querystring or headers, or undefined if no caller is restricted. */
export function compileParameters(
  engine: Engine,
  { part, schema }: DeclaredPart,
  options: CompileOptions
): MarkedParameters | undefined {
  const { reader, mixins } = options
  const input = reader.toJsonSchema(schema, 'request')
  const hasRules = reader.reachesMarks(schema) || engine.hasMixinTarget(mixins, input, reader)
  if (!hasRules) return undefined
  const compiled = engine.compile(input, { ...options, query: 'parameters' })
  // A field that is hidden from any caller is also hidden from a caller without views.
  const { root, keepsEveryField } = compiled.filter(engine.hierarchy.anonymous)
  if (keepsEveryField) return undefined
  return { part, schema, compiled, names: dependentNames(compiled.model.root.shape, root) }
}

/**
 * The model of a body, or undefined if the body is left to its validator. A schema is left if it
 * has nothing to hide, and either the plugin cannot read it or its own library parses it.
 */
export function compileBody(
  engine: Engine,
  given: unknown,
  settings: CompileOptions,
  view: RouteView
): CompiledSchema | undefined {
  const options: CompileOptions = { ...settings, query: view.filter ? 'filter' : undefined }
  const { reader, mixins, naming } = options
  const { isSupported, isJsonSchema } = libraryOf(given)
  const schema = reader.toJsonSchema(given, 'request')
  if (reader.reachesMarks(schema)) return engine.compile(schema, options)
  if (!isSupported) return undefined
  const mayHide = (): boolean =>
    view.filter || engine.unmarked !== 'include' || reader.mentions(schema, 'readOnly')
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
