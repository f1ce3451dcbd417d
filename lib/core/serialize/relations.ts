import { getOrCreate, Memo, once } from '../../util/cache.js'
import { isContainer, storedAt, storedItemsOf } from '../../util/read-value.js'
import { groupBy } from '../../util/values.js'
import { idOf } from './copies.js'
import type { Run } from './step.js'

/** The objects and lists inside one object. They are cached, since each key may need them. */
export class Relations {
  readonly #all: readonly object[]
  readonly #byName = new Map<string, object[]>()

  static of(holder: unknown, run: Run): Relations {
    const known = (run.memo ??= new Memo()).of<Relations>(Relations)
    return getOrCreate(known, holder, () => new Relations(holder))
  }

  private constructor(holder: unknown) {
    const values = new Set<unknown>()
    // An ORM's fields are often accessors on the prototype, which `Object.keys` would miss.
    for (const key in holder as object) values.add(storedAt(holder, key))
    this.#all = [...values].filter(isContainer)
  }

  /** Each relation, and the values directly inside it. */
  readonly held = once(() => {
    const inside = (relation: object): readonly unknown[] =>
      storedItemsOf(relation) ?? (ArrayBuffer.isView(relation) ? [] : Object.values(relation))
    return new Set(this.#all.flatMap((relation) => [relation, ...inside(relation)]))
  })

  readonly byId = once(() => groupBy(this.#all, (relation) => idOf(firstOf(relation))))

  having(name: string): readonly object[] {
    return getOrCreate(this.#byName, name, () =>
      this.#all.filter((relation) => storedAt(firstOf(relation), name) !== undefined)
    )
  }
}

/** An object, or the first item of a list. */
export function firstOf(relation: unknown): unknown {
  return storedItemsOf(relation)?.[0] ?? relation
}
