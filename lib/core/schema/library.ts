import { isDictionary, type Dictionary } from '../../util/values.js'
import type { Codec } from './codec.js'
import { restoreMarks } from './restore-marks.js'

/** A schema can convert differently for each direction, if it has a default or a transform. */
export type Direction = 'response' | 'request'

/** What is needed to read the schemas of one library, such as TypeBox. */
export interface ReadableLibrary {
  /** The name for its schemas in error messages. */
  readonly name: string
  /** Whether its schemas are JSON Schema already, so that Fastify's own compilers take them. */
  readonly isJsonSchema: boolean
  /** False for a library that is detected only so that it is not mistaken for JSON Schema. */
  readonly isSupported: boolean
  owns(schema: unknown): boolean
  /** Must return the same object for the same schema, because models are cached by it. */
  toJsonSchema(schema: unknown, direction: Direction): unknown
  /** The codec on the schemas of one value, if they came from this library. */
  codecOf?(schemas: readonly Dictionary[]): Codec | undefined
  /** Whether an object is a mixin's target, or undefined if neither came from this library. */
  isSameModel?(object: Dictionary, target: Dictionary): boolean | undefined
  /** Whether a key of an object has a default that JSON Schema cannot show. */
  hasDefault?(object: Dictionary, key: string): boolean
}

/** A schema is read by the first library that owns it. The last one owns every schema. */
export type Libraries = readonly ReadableLibrary[]

/** What is needed to read a schema, besides the schema itself. */
export interface Environment {
  readonly libraries: Libraries
  /** The schemas that a `$ref` may name, by their ids. */
  readonly documents: ReadonlyMap<string, unknown>
}

export function findLibrary<Library extends ReadableLibrary>(
  libraries: readonly Library[],
  schema: unknown
): Library {
  return libraries.find((library) => library.owns(schema)) as Library
}

/** The codec on the schemas of one value, whichever library they came from. */
export function codecOf(libraries: Libraries, schemas: readonly Dictionary[]): Codec | undefined {
  let codec: Codec | undefined
  for (const library of libraries) codec ??= library.codecOf?.(schemas)
  return codec
}

/** Converts a schema of any library to JSON Schema, and restores any marks that it lost. */
export function convert(libraries: Libraries, schema: unknown, direction?: Direction): unknown {
  return convertWith(findLibrary(libraries, schema), schema, direction)
}

export function convertWith(
  library: ReadableLibrary,
  schema: unknown,
  direction?: Direction
): unknown {
  const json = library.toJsonSchema(schema, direction ?? 'response')
  return isDictionary(json) ? restoreMarks(json) : json
}
