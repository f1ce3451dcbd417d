import type { SchemaLibrary } from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { isDictionary } from '../../util/values.js'
import { codecOf, isJsonSchema } from './internals.js'
import { withKinds } from './kinds.js'
import { byView, keyOf, mark } from './marks.js'

const fromFluent = memoize((schema: object): unknown => schema.valueOf())

/** The adapter for TypeBox, which also serves plain JSON Schema and fluent-json-schema. */
export const typeBox: SchemaLibrary = {
  name: 'JSON Schema',
  isJsonSchema: true,
  isSupported: true,
  owns: isJsonSchema,
  toJsonSchema: (schema) =>
    isDictionary(schema) && schema.isFluentSchema === true ? fromFluent(schema) : schema,
  codecOf,
  marks: { mark, byView, keyOf },
  validation: { extension: withKinds },
  publishing: { describeReply: (schema) => (isDictionary(schema) ? schema : {}) }
}
