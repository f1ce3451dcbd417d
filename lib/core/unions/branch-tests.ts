import type { BranchTest } from '../schema/codec.js'
import { reachableShapes, type Shape, type UnionShape } from '../schema/model.js'
import type { FieldLookup } from './discriminators.js'

/**
 * The schema library's test for each of a union's `branches`, or undefined if their shapes say all
 * that it would. A branch of a nested union must also pass the tests of the branches around it.
 */
export function branchTestsOf(
  union: UnionShape,
  branches: readonly Shape[],
  lookup: FieldLookup
): BranchTest[] | undefined {
  const tests: BranchTest[] = []
  const visit = ({ variants }: UnionShape, around: readonly BranchTest[]): boolean =>
    variants.every(({ shape, makeTest }) => {
      const test = makeTest?.(() =>
        reachableShapes([shape])
          .flatMap((inner) => (inner.kind === 'object' ? inner.fields : []))
          .filter((field) => !lookup.isStored(field))
      )
      if (!test) return false
      const isNested = shape !== branches[tests.length] && shape.kind === 'union'
      return isNested ? visit(shape, [...around, test]) : tests.push(around.reduce(both, test)) > 0
    })
  const areComplete = visit(union, [])
  return areComplete && tests.some((test) => test.isStricter || test.isWider) ? tests : undefined
}

function both(inner: BranchTest, outer: BranchTest): BranchTest {
  return {
    accepts(value) {
      const verdict = inner.accepts(value)
      // If the outer test cannot tell, the reason may lie in another of its branches.
      return verdict !== false && outer.accepts(value) === false ? false : verdict
    },
    isStricter: inner.isStricter || outer.isStricter,
    isWider: inner.isWider
  }
}
