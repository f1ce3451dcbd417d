import { getOrCreate } from '../../util/cache.js'
import type { Stored } from '../filter/stored.js'
import { NOT_ASKED } from '../views/counterpart.js'
import { anyReachable, type Counterpart, type Edge, type Node } from '../views/nodes.js'
import { NOTHING, type Seen } from './seen.js'

type Step = string | number

export const hasSeparateValues = anyReachable((node) => node.kind === 'any' && !!node.separate)

/**
 * The grants were asked about the record as the caller is sent it. This class looks up their results
 * for a separate value, and notes them again for that value's place in the merged body.
 */
export class Counterparts {
  readonly #asked: Stored | undefined
  readonly #separate = new Map<unknown, Map<Step, Counterpart | undefined>>()

  constructor(asked: Stored | undefined) {
    this.#asked = asked
  }

  /** The counterparts that the body filter needs for the merged body. */
  get stored(): Stored {
    return { root: this.#asked?.root, separate: this.#separate }
  }

  /** The node for `seen`, which is at an index or a name in code of `holder`. */
  nodeAt({ node }: Edge, holder: Seen, step: Step, seen: Seen): Node {
    const separate = node.kind === 'any' ? node.separate : undefined
    return separate ? separate.nodeFor(this.#find(holder, step, seen)) : node
  }

  /** Notes that `seen`, from `step` of `holder`, is at `newStep` of `container` in the merged body. */
  move(holder: Seen, step: Step, seen: Seen, container: object, newStep: Step): void {
    if (!this.#asked?.root) return
    const own = getOrCreate(
      this.#separate,
      container,
      () => new Map<Step, Counterpart | undefined>()
    )
    own.set(newStep, this.#find(holder, step, seen))
  }

  #find(holder: Seen, step: Step, seen: Seen): Counterpart | undefined {
    if (seen === NOTHING) return undefined
    const own = this.#asked?.separate.get(holder.value)
    return own?.has(step) ? own.get(step) : NOT_ASKED
  }
}
