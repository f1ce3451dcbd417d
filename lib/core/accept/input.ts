import type { OnForbidden } from '../../../types/options.js'
import { isTooDeep, nestsDeeper } from '../depth.js'
import { errorCodes } from '../errors.js'
import { reachable, restricts, nullableInner, type Node } from '../narrow/nodes.js'
import type { Dictionary } from '../values.js'
import { FilterTables, Pass, type Problem } from './filter.js'
import { FLAWED, flawlessCopier, type Copy, type Spelling } from './flawless.js'

/** A filtered input, and what was noted on the way. */
export interface Filtered {
  value: unknown
  pass: Pass
}

/** What one view may write of one model. */
export class Input {
  readonly root: Node
  /** For validators, by whether they keep TypeBox's kinds. */
  readonly validatorSchemas = new Map<boolean, Dictionary>()
  readonly #hasInheritedNames: boolean
  readonly #needsFinish: boolean
  readonly #tables: FilterTables
  readonly #maxDepth: number
  readonly #copiers: Partial<Record<Spelling, Copy>> = {}
  /** What a pass over a flawless input notes: nothing. */
  readonly #flawless: Pass

  constructor(root: Node, declaredNames: ReadonlySet<string>, maxDepth: number) {
    this.#tables = new FilterTables(declaredNames)
    this.root = root
    this.#maxDepth = maxDepth
    this.#flawless = new Pass({ tables: this.#tables, maxDepth, renames: false, copiesAll: false })

    const nodes = [...reachable(root)]
    const fields = nodes.flatMap((node) => (node.kind === 'object' ? node.fields : []))
    this.#hasInheritedNames = fields.some(({ name }) => name in Object.prototype)
    this.#needsFinish =
      this.#hasInheritedNames ||
      fields.some(({ key, name }) => key !== name) ||
      // A validator's coercions could move a value into a branch that forbids more.
      nodes.some((node) => node.kind === 'union' && !nullableInner(node) && restricts(node))
  }

  /** The part of `input` that may be written, still in wire names. */
  filter(input: unknown): Filtered {
    const copy = this.#hasInheritedNames ? FLAWED : this.#copyFlawless(input, 'name')
    if (copy !== FLAWED) return { value: copy, pass: this.#flawless }
    return this.#guarded(input, {
      renames: false,
      copiesAll: false,
      isBare: this.#hasInheritedNames
    })
  }

  /** A filtered value, perhaps validated since, in the names of the code. */
  finish(value: unknown, earlier: Pass): unknown {
    if (!this.#needsFinish) return value
    const options = {
      tables: this.#tables,
      maxDepth: this.#maxDepth,
      renames: true,
      copiesAll: false,
      earlier
    }
    return new Pass(options).run(value, this.root)
  }

  parse(input: unknown, onForbidden: OnForbidden): unknown {
    const copy = this.#copyFlawless(input, 'key')
    if (copy !== FLAWED) return copy
    const { value, pass } = this.#guarded(input, { renames: true, copiesAll: true, isBare: false })
    if (onForbidden === 'reject' && pass.refusals.length > 0) {
      throw withProblems(errorCodes.FST_VIEWS_FORBIDDEN_FIELD, pass.refusals)
    }
    if (pass.misfits.length > 0) {
      throw withProblems(errorCodes.FST_VIEWS_INVALID_INPUT, pass.misfits)
    }
    return value
  }

  #copyFlawless(input: unknown, spelling: Spelling): unknown {
    const copy = (this.#copiers[spelling] ??= flawlessCopier(this.root, spelling))
    try {
      return copy(input, this.#maxDepth)
    } catch (error) {
      if (!isTooDeep(error)) throw error
      return FLAWED
    }
  }

  #guarded(
    input: unknown,
    { renames, copiesAll, isBare }: { renames: boolean; copiesAll: boolean; isBare: boolean }
  ): Filtered {
    const maxDepth = this.#maxDepth
    try {
      if (!nestsDeeper(input, maxDepth)) {
        const pass = new Pass({ tables: this.#tables, maxDepth, renames, copiesAll, isBare })
        return { value: pass.run(input, this.root), pass }
      }
    } catch (error) {
      if (!isTooDeep(error)) throw error
    }
    throw new errorCodes.FST_VIEWS_INPUT_TOO_DEEP(maxDepth)
  }
}

function withProblems(Coded: new (message: string) => Error, problems: readonly Problem[]): Error {
  const text = problems
    .map(({ instancePath, message }) => `input${instancePath} ${message}`)
    .join(', ')
  return Object.assign(new Coded(text), { validation: problems })
}
