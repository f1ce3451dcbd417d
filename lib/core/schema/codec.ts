import { memoize } from '../../util/cache.js'
import { copyOf, type Dictionary } from '../../util/values.js'
import { BRANCH_TESTS, CODEC } from './keywords.js'

/** Turns the value that a handler returns into the one that the schema describes. */
export interface Codec {
  /** It must not rename a key for which `isGuarded` holds, or that field's rules would be lost. */
  encode: (value: unknown, isGuarded?: (key: unknown) => boolean) => unknown
  /** TypeBox's codecs apply only where the application's serializer compiler would apply them. */
  isUpToCompiler: boolean
  /** Tests whether the codec takes a value. A union then uses this test instead of the shape. */
  accepts?: ((value: unknown) => boolean) | undefined
  /** Whether the codec also encodes `undefined`, and if so, whether the key must be present. */
  takesUndefined?: 'always' | 'if present' | undefined
  /** Whether the result is a changed copy of the value. Rules still get the original. */
  makesCopy?: boolean | undefined
  /** Whether the codec usually changes nothing, so it does not need the whole value. */
  isOptional?: boolean | undefined
  /** How many functions change the value, for the lock file. Default: one, unless `isOptional`. */
  changes?: number | undefined
}

export function changesOf(codec: Codec | undefined): number {
  return codec && !codec.isOptional ? (codec.changes ?? 1) : 0
}

/** The library's own test of whether a reply's value is valid for one branch of a union. */
export interface BranchTest {
  /** Returns undefined if the library cannot tell. */
  accepts: (value: unknown) => boolean | undefined
  /** Whether the test may refuse a value that the branch's JSON Schema allows. */
  isStricter: boolean
  /** Whether the test may accept a value that does not have the branch's shape. */
  isWider: boolean
}

/** A field that need not be in the handler's value, with the schemas of the object that has it. */
export interface ComputedField {
  key: string
  owner: { sources: readonly Dictionary[] }
}

export type MakeBranchTest = (computed: () => readonly ComputedField[]) => BranchTest

export function branchTestAt(union: Dictionary, index: number): MakeBranchTest | undefined {
  return (union[BRANCH_TESTS] as ((index: number) => MakeBranchTest) | undefined)?.(index)
}

/** A schema without its codec. The copy is reused, because shapes are cached by schema identity. */
export const withoutCodec = memoize((schema: Dictionary) =>
  CODEC in schema ? copyOf(schema, [CODEC]) : schema
)
