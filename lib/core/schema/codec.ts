/** Turns the value that a handler returns into the one that the schema describes. */
export interface Codec {
  encode: (value: unknown) => unknown
  /** TypeBox's codecs apply only where the application's serializer compiler would apply them. */
  isUpToCompiler: boolean
  /** Whether a value is one that it encodes. A union then goes by this, and not by the shape. */
  accepts?: (value: unknown) => boolean
}
