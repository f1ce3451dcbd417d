import type { Mixin } from '../../../types/options.js'
import type { Engine } from '../../core/engine/engine.js'
import { isUnreadableSchemaError } from '../../util/errors.js'
import type { Documents } from '../../core/schema/references.js'
import { isForAnotherLibrary } from '../../libraries/unsupported/index.js'
import { occursIn } from '../../core/views/mixins.js'
import { inputSchemaOf } from '../../libraries/zod/convert.js'

/** A mixin marks its target, in a body or a parameter as anywhere else. */
export function hasMixinTarget(
  engine: Engine,
  mixins: readonly Mixin[],
  schema: unknown,
  documents: Documents
): boolean {
  if (mixins.length === 0 || schema === undefined || isForAnotherLibrary(schema)) return false
  try {
    const { objects } = engine.modelOf(inputSchemaOf(schema), documents, true)
    return mixins.some((mixin) =>
      objects.some((shape) => occursIn(engine.parsedMixinOf(mixin, documents), shape))
    )
  } catch (error) {
    // It is written for another validator, and so holds no target.
    if (isUnreadableSchemaError(error)) return false
    throw error
  }
}
