/** Something as the lock file has it, and as the application has it now. */
export type Pair<Item> = readonly [before: Item, after: Item]

export function both<From, To>(
  pair: Pair<From>,
  change: (item: From, index: 0 | 1) => To
): Pair<To> {
  return [change(pair[0], 0), change(pair[1], 1)]
}

export function differ<Item>([before, after]: Pair<Item>, textOf: (item: Item) => string): boolean {
  return textOf(before) !== textOf(after)
}
