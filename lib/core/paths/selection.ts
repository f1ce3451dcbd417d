import { escapeName, isLeaf, type ParsedSpec, type PathTree } from './parse.js'

/** Decides which keys of an object are sent. Without a mask, all are, except fields with `expand`. */
export interface Mask {
  /** Whether only listed keys are sent. A scalar has no keys, so it is then left out. */
  readonly isPartial: boolean
  /** Whether it leaves out any key, here or further down. */
  readonly isNarrowing: boolean
  /** Whether it expands any field, here or further down. */
  readonly isExpanding: boolean
  /** Whether a field with `expand` is asked for. */
  expands: (name: string) => boolean
  /** The mask for the value of a key: `false` leaves it out, and undefined sends it whole. */
  child: (name: string) => Mask | undefined | false
}

/** A mask that leaves out some names at every depth. */
export function hidingNames(isHidden: (name: string) => boolean): Mask {
  const mask: Mask = {
    ...{ isPartial: false, isNarrowing: true, isExpanding: false },
    expands: () => false,
    child: (name) => !isHidden(name) && mask
  }
  return mask
}

/** Stands in where the paths of an `expand` cannot be followed. */
export const EXPANDING_ALL: Mask = {
  ...{ isPartial: false, isNarrowing: false, isExpanding: true },
  expands: () => true,
  child: () => EXPANDING_ALL
}

/** What a path spec and an `expand` select at one place in a value. */
export class Selection implements Mask {
  readonly isPartial: boolean
  readonly isNarrowing: boolean
  readonly isExpanding: boolean
  /** A key is kept if one of these trees names it. If there are none, every key is kept. */
  readonly #keep: readonly PathTree[]
  readonly #remove: readonly PathTree[]
  readonly #expand: readonly PathTree[]
  /** Only the names in the spec are cached, because a record can have any number of keys. */
  readonly #named = new Map<string, Selection | boolean | null>()
  /** The result for every name that the spec does not mention. */
  #other: Selection | boolean | undefined

  private constructor(keep: PathTree[], remove: PathTree[], expand: PathTree[]) {
    this.#keep = keep
    this.#remove = remove
    this.#expand = expand
    this.isPartial = keep.length > 0
    this.isNarrowing = keep.length + remove.length > 0
    this.isExpanding = expand.length > 0
    for (const tree of [...keep, ...remove, ...expand]) {
      for (const name of tree.children.keys()) this.#named.set(name, null)
    }
  }

  static of(spec: ParsedSpec | undefined, expand?: PathTree): Selection | undefined {
    const [keep, remove] = spec ? [[spec.keep], [spec.remove]] : [[], []]
    const selection = Selection.#make(keep, remove, expand ? [expand] : [])
    return selection === true ? undefined : selection
  }

  expands(name: string): boolean {
    return this.#expand.some(({ children }) => children.has(name))
  }

  child(name: string): Selection | undefined | false {
    let child = this.#named.get(name)
    if (child === null) this.#named.set(name, (child = this.#step(name)))
    child ??= this.#other ??= this.#step(name)
    return child === true ? undefined : child
  }

  /** Like `child`, for a declared field. A path that continues past a leaf selects nothing. */
  ofField(name: string, isLeafField: boolean): Selection | undefined | false {
    const child = this.child(name)
    return isLeafField && child && child.isPartial ? false : child
  }

  /** The paths that are left from here on, sorted, in the syntax of a path spec. */
  toPaths(): string[] {
    const removed = this.#remove.flatMap(pathsOf).map((path) => `-${path}`)
    return [...new Set([...this.#keep.flatMap(pathsOf), ...removed])].sort()
  }

  /** Returns `true` if the trees change nothing from here on. */
  static #make(keep: PathTree[], remove: PathTree[], expand: PathTree[]): Selection | true {
    const limiting = keep.some((tree) => tree.ends || tree.wildcard?.ends) ? [] : keep
    const removing = remove.filter((tree) => !isLeaf(tree))
    const expanding = expand.filter((tree) => !isLeaf(tree))
    const isEmpty = limiting.length + removing.length + expanding.length === 0
    return isEmpty || new Selection(limiting, removing, expanding)
  }

  #step(name: string): Selection | boolean {
    const keep = descend(this.#keep, name)
    const remove = descend(this.#remove, name)
    if ((this.isPartial && keep.length === 0) || remove.some((tree) => tree.ends)) return false
    return Selection.#make(keep, remove, descend(this.#expand, name))
  }
}

function pathsOf({ children, wildcard }: PathTree): string[] {
  const pathsThrough = (step: string, tree: PathTree): string[] =>
    tree.ends ? [step] : pathsOf(tree).map((rest) => `${step}.${rest}`)
  const named = [...children].flatMap(([name, tree]) => pathsThrough(escapeName(name), tree))
  return wildcard ? [...named, ...pathsThrough('*', wildcard)] : named
}

function descend(trees: readonly PathTree[], name: string): PathTree[] {
  const inner: PathTree[] = []
  for (const { children, wildcard } of trees) {
    const child = children.get(name)
    if (child) inner.push(child)
    if (wildcard) inner.push(wildcard)
  }
  return inner
}

/** A mask that allows only what both masks allow, and expands what either one expands. */
export function bothMasks(first: Mask | undefined, second: Mask | undefined): Mask | undefined {
  if (!first || !second) return first ?? second
  return {
    isPartial: first.isPartial || second.isPartial,
    isNarrowing: first.isNarrowing || second.isNarrowing,
    isExpanding: first.isExpanding || second.isExpanding,
    expands: (name) => first.expands(name) || second.expands(name),
    child: (name) => {
      const [ours, theirs] = [first.child(name), second.child(name)]
      return ours !== false && theirs !== false && bothMasks(ours, theirs)
    }
  }
}
