import { findLibrary, type SchemaLibrary } from '../core/index.js'
import { typeBox } from './typebox/index.js'
import { unsupported } from './unsupported/index.js'
import { isZod3, zod } from './zod/index.js'

// The plugin tests an application's compilers with this.
export { schemaWithCodec } from './typebox/internals.js'

/** The adapters. The first that owns a schema gets it. */
export const LIBRARIES: readonly SchemaLibrary[] = [
  zod,
  typeBox,
  unsupported(isZod3, "it is a schema of Zod 3. Use Zod 4, which zod 3.25 has under 'zod/v4'"),
  unsupported(
    () => true,
    'expected a JSON Schema or a schema of Zod 4. Convert it to JSON Schema first'
  )
]

export function libraryOf(schema: unknown): SchemaLibrary {
  return findLibrary(LIBRARIES, schema)
}
