import { memoize } from '../../util/cache.js'
import { copyOf, type Dictionary } from '../../util/values.js'
import { BRANCH_TESTS, CODEC } from './keywords.js'

/** Turns the value that a handler returns into the one that the schema describes. */
export interface Codec {
  encode: (value: unknown) => unknown
  /** TypeBox's codecs apply only where the application's serializer compiler would apply them. */
  isUpToCompiler: boolean
  /** Whether a value is one that it encodes. A union then goes by this, and not by the shape. */
  accepts?: ((value: unknown) => boolean) | undefined
  /** Whether it also encodes a field that is `undefined`, and if so, whether the key must be there. */
  takesUndefined?: 'always' | 'if present' | undefined
  /** Whether its result is a changed copy of the value. Rules then still get the value itself. */
  makesCopy?: boolean | undefined
  /** Whether it usually changes nothing, so that it is no reason to fetch or hold a whole value. */
  isOptional?: boolean | undefined
}

/** The library's own test of whether a reply's value is valid for one branch of a union. */
export interface BranchTest {
  /** It returns undefined if the library cannot tell. */
  accepts: (value: unknown) => boolean | undefined
  /** Whether it may refuse a value that the branch's JSON Schema allows. */
  isStricter: boolean
  /** Whether it may take a value that does not have the branch's shape. */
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

/** It returns the same copy each time, because shapes are cached by the identity of their schemas. */
export const withoutCodec = memoize((schema: Dictionary) =>
  CODEC in schema ? copyOf(schema, [CODEC]) : schema
)
