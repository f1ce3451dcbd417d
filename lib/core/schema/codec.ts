import { getOrCreate } from '../../util/cache.js'
import { copyOf, type Dictionary } from '../../util/values.js'
import { ZOD_CODEC } from './keywords.js'

// A schema library can say more about a value than JSON Schema can. Its adapter passes that on as
// functions, under keywords of the converted schema.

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

/** On a union: a function that gives the `MakeBranchTest` of the branch at an index. */
export const BRANCH_TESTS = '~branch-tests'
/** On a record with one pattern: a function that tests a key in place of that pattern. */
export const KEY_TEST = '~key-test'

export function branchTestAt(union: Dictionary, index: number): MakeBranchTest | undefined {
  return (union[BRANCH_TESTS] as ((index: number) => MakeBranchTest) | undefined)?.(index)
}

const copies = new WeakMap<Dictionary, Dictionary>()

/** It returns the same copy each time, because a shape is known by the identity of its schemas. */
export function withoutCodec(schema: Dictionary): Dictionary {
  if (!(ZOD_CODEC in schema)) return schema
  return getOrCreate(copies, schema, () => copyOf(schema, [ZOD_CODEC]))
}
