import type { CompiledSchema } from '../../core/engine/compiled-schema.js'
import type { CompileOptions, Engine } from '../../core/engine/engine.js'
import { errorCodes, isUnreadableSchemaError } from '../../util/errors.js'
import { hasKeyword, reachesMarks } from '../../core/schema/scan.js'
import { isForAnotherLibrary } from '../../libraries/unsupported/index.js'
import { inputSchemaOf, replySchemaOf } from '../../libraries/zod/convert.js'
import { isZod } from '../../libraries/zod/internals.js'
import type { RouteView } from './options.js'
import { hasMixinTarget } from './mixin-targets.js'

/**
 * The model of a body, or undefined if the body is left to its validator. That is so for a schema of
 * another library, for a Zod schema that no rule or option changes, and for one that the plugin
 * cannot read and that has nothing to hide.
 */
export function compileBody(
  engine: Engine,
  given: unknown,
  options: CompileOptions,
  view: RouteView
): CompiledSchema | undefined {
  const schema = inputSchemaOf(given)
  if (reachesMarks(schema, options.documents)) return engine.compile(schema, options)
  if (isForAnotherLibrary(schema)) return undefined
  if (isZod(given)) {
    const { mixins, naming, documents } = options
    const hasTarget = hasMixinTarget(engine, mixins, given, documents)
    if (!hasTarget && hasMixinTarget(engine, mixins, replySchemaOf(given), documents)) {
      throw new errorCodes.FST_VIEWS_INVALID_MIXIN(
        'a transform, a pipe or a codec stands between its target and the JSON'
      )
    }
    const isChanged =
      [naming, view.partial, view.stored, view.shared.onForbidden].some(Boolean) ||
      engine.unmarked !== 'include' ||
      hasKeyword('readOnly', schema, documents) ||
      hasTarget
    return isChanged ? engine.compile(schema, options) : undefined
  }
  try {
    return engine.compile(schema, { ...options, allowsUnknownReferences: true })
  } catch (error) {
    const mayHide =
      options.mixins.length > 0 ||
      engine.unmarked !== 'include' ||
      hasKeyword('readOnly', schema, options.documents)
    if (isUnreadableSchemaError(error) && !mayHide) return undefined
    throw error
  }
}
