import { isDictionary, type Dictionary } from '../../util/values.js'
import type { Codec } from './codec.js'
import { restoreMarks } from './restore-marks.js'

/** A schema's JSON can differ between the two, as where it has a default or a transform. */
export type Direction = 'response' | 'request'

/** What is needed to read the schemas of one library, such as TypeBox. */
export interface ReadableLibrary {
  /** The name for its schemas in error messages. */
  readonly name: string
  /** Whether its schemas are JSON Schema already, so that Fastify's own compilers take them. */
  readonly isJsonSchema: boolean
  /** False for a library that is recognised only so that its schemas are never misread. */
  readonly isSupported: boolean
  owns(schema: unknown): boolean
  /** It returns the same object each time, because models are cached by their schema. */
  toJsonSchema(schema: unknown, direction: Direction): unknown
  /** The codec that some schemas of one value carry, if they came from this library. */
  codecOf?(schemas: readonly Dictionary[]): Codec | undefined
  /** Whether an object is a mixin's target. It is undefined if neither came from this library. */
  isSameModel?(object: Dictionary, target: Dictionary): boolean | undefined
  /** Whether a key of an object has a default that JSON Schema cannot show. */
  hasDefault?(object: Dictionary, key: string): boolean
}

/** A schema is read by the first library that owns it. The last one owns every schema. */
export type Libraries = readonly ReadableLibrary[]

/** What schemas are read with. */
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

/** The JSON Schema that a schema of any library stands for, with the marks that it had lost. */
export function convert(libraries: Libraries, schema: unknown, direction?: Direction): unknown {
  const json = findLibrary(libraries, schema).toJsonSchema(schema, direction ?? 'response')
  return isDictionary(json) ? restoreMarks(json) : json
}
