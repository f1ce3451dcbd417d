import type { SchemaLibrary } from '../../core/index.js'
import { withHidden, type Dictionary } from '../../util/values.js'
import { convertZod } from './convert.js'
import { isZod } from './internals.js'

export const publishing: SchemaLibrary['publishing'] = {
  describeReply(schema) {
    if (!isZod(schema)) return schema as Dictionary
    // This is how a Zod route says that a reply has no content.
    const isEmpty = ['undefined', 'void'].includes(schema._zod.def.type)
    return { ...convertZod(schema), ...(isEmpty && { type: 'null' }) }
  },

  // The providers' transforms throw for anything but a Zod schema. Zod recognises its schemas by
  // `_zod`, and lets one supply its own JSON Schema, so Zod need not be loaded.
  disguise(schema) {
    const traits = new Set(['$ZodType'])
    withHidden(schema, '_zod', {
      traits,
      def: { type: 'any' },
      toJSONSchema: () => ({ ...schema })
    })
  },

  // The providers list every schema that has an id twice, as `User` and as `UserInput`.
  mayHaveListed: (name, schemas) =>
    [name, name.replace(/Input$/, '')].some(
      (id) => Object.hasOwn(schemas, id) && Object.hasOwn(schemas, `${id}Input`)
    )
}
