import { getOrCreate, identityOf, weakCache, type Store } from '../../util/cache.js'
import dependencies from '../../util/dependencies.cjs'
import { graphsEqual, outline } from '../unions/structural-equality.js'
import { childrenOf, edgesOf, reachable, rulesOf, type Node } from './nodes.js'

/** Makes a function that gives one result to all the narrowings of a model that are equal. */
export function sharingBySignature<Result extends { root: Node }>(): (
  root: Node,
  make: () => Result
) => Result {
  let first: Result | undefined
  let known: Store<string, Result> | undefined
  return (root, make) => {
    // Many models only ever have one kind of caller, and then need no signature.
    if (!first) return (first = make())
    if (!known) (known = weakCache()).set(signatureOf(first.root), first)
    return getOrCreate(known, signatureOf(root), make)
  }
}

/** A cache key that is equal for two narrowings of one model if they treat every value alike. */
function signatureOf(root: Node): string {
  const isLeaf = ({ kind }: Node): boolean => ['scalar', 'any', 'hidden'].includes(kind)
  const numbered = reachable(root).filter((node) => node === root || !isLeaf(node))
  const numbers = new Map(numbered.map((node, index) => [node, index]))
  const describe = (node: Node): unknown[] => [
    node.kind,
    // A `keyOf` gets a new shape for each caller, so its keys are compared instead.
    node.kind === 'scalar' && node.keys
      ? [...node.keys]
      : 'shape' in node && identityOf(node.shape),
    ...(node.kind === 'scalar' ? [node.strict] : []),
    ...(node.kind === 'any' ? [node.separate?.key] : []),
    ...(node.kind === 'object'
      ? [node.grant?.key, node.isPartial, [...node.hidden.keys()], [...node.optional], node.itemKey]
      : []),
    ...(node.kind === 'object' && node.inLesserEntry ? ['in a lesser entry'] : []),
    ...(node.kind === 'object'
      ? node.fields.map(({ key, name, required, isExpandable }) => [
          key,
          name,
          required,
          isExpandable
        ])
      : []),
    ...edgesOf(node).map((edge) => [
      numbers.get(edge.node) ?? describe(edge.node),
      rulesOf(edge).map(({ name, callback }) => [name, identityOf(callback)])
    ])
  ]
  const text = JSON.stringify(numbered.map(describe))
  return dependencies.crypto().createHash('sha256').update(text).digest('base64')
}

/** Whether two narrowed models send the same parts of every value. */
export function sameOutput(first: Node, second: Node): boolean {
  const factsOf = (node: Node): unknown[] => [
    'shape' in node ? outline(node.shape) : node.kind,
    ...(node.kind === 'object' ? [node.grant, ...node.fields.map(({ key }) => key)] : []),
    ...edgesOf(node).flatMap((edge) => [
      null,
      ...rulesOf(edge).flatMap(({ name, callback }) => [name, callback])
    ])
  ]
  const matches = (left: Node, right: Node): boolean => {
    const [ours, theirs] = [factsOf(left), factsOf(right)]
    return ours.length === theirs.length && ours.every((fact, index) => fact === theirs[index])
  }
  return graphsEqual(first, second, matches, childrenOf)
}
