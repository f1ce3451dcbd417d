import { elementAt } from '../../util/values.js'
import type { Candidate } from './discriminators.js'

/** The candidates that one value has not ruled out yet, identified by their positions. */
export class Remaining {
  count = 0
  /** The position of the first remaining candidate. */
  first = 0
  #last: number
  readonly #candidates: readonly Candidate[]
  readonly #isLeft: boolean[]

  /** The candidates must be sorted by their ids. Without `among`, all of them are left. */
  constructor(candidates: readonly Candidate[], among: ReadonlySet<number> | undefined) {
    this.#candidates = candidates
    this.#isLeft = new Array<boolean>(candidates.length)
    for (let position = 0; position < candidates.length; position++) {
      const isLeft = among?.has(elementAt(candidates, position).id) ?? true
      this.#isLeft[position] = isLeft
      if (isLeft) this.count++
    }
    this.#last = candidates.length - 1
    this.#skipRemoved()
  }

  /** Whether candidates of more than one id are left. */
  get isUndecided(): boolean {
    const candidates = this.#candidates
    return this.count > 1 && candidates[this.first]?.id !== candidates[this.#last]?.id
  }

  get candidates(): Candidate[] {
    return this.#candidates.filter((_, position) => this.has(position))
  }

  get ids(): number[] {
    if (this.count === 0) return []
    const ids = [elementAt(this.#candidates, this.first).id]
    for (let position = this.first + 1; position <= this.#last; position++) {
      const { id } = elementAt(this.#candidates, position)
      if (this.has(position) && id !== ids[ids.length - 1]) ids.push(id)
    }
    return ids
  }

  has(position: number): boolean {
    return this.#isLeft[position] === true
  }

  /** Removes those of `members` that fail, unless that would leave none and `mayEmpty` is false. */
  removeWhere<Member extends { position: number }>(
    members: readonly Member[],
    fails: (member: Member) => boolean,
    mayEmpty = false
  ): void {
    let failing = 0
    for (const member of members) if (this.has(member.position) && fails(member)) failing++
    if (failing === 0 || (failing === this.count && !mayEmpty)) return
    for (const member of members) if (fails(member)) this.#isLeft[member.position] = false
    this.count -= failing
    this.#skipRemoved()
  }

  #skipRemoved(): void {
    while (this.first < this.#last && !this.has(this.first)) this.first++
    while (this.first < this.#last && !this.has(this.#last)) this.#last--
  }
}
