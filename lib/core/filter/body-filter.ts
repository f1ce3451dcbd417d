import type { OnForbidden } from '../../../types/options.js'
import { isTooDeep } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { hasParts, withOwnFields } from '../../util/multipart.js'
import type { Problem } from '../../util/problems.js'
import { isObject } from '../../util/values.js'
import { BranchIntersections } from '../views/intersect-branches.js'
import { nullableInner, reachable, restricts, type Node } from '../views/nodes.js'
import { FilterRun, type FilterRunOptions, type FilterSetup } from './filter-run.js'
import type { Stored } from './stored.js'

/** A filtered input, and the run that recorded what was dropped from it. */
export interface Filtered {
  value: unknown
  run: FilterRun
}

/** Reduces an input to what one view may write of one model. */
export class BodyFilter {
  readonly root: Node
  /** Whether no field is hidden or renamed, so that only undeclared keys are dropped. */
  readonly keepsEveryField: boolean
  readonly #hasInheritedNames: boolean
  readonly #needsRenaming: boolean
  /** Whether a validator's coercions could move a value into a branch that forbids more. */
  readonly #hasRestrictedUnion: boolean
  readonly #setup: FilterSetup

  constructor(root: Node, declaredNames: ReadonlySet<string>, maxDepth: number, isQuery: boolean) {
    this.#setup = { intersections: new BranchIntersections(), declaredNames, maxDepth, isQuery }
    this.root = root
    this.keepsEveryField = !restricts(root)
    const nodes = reachable(root)
    const fields = nodes.flatMap((node) => (node.kind === 'object' ? node.fields : []))
    this.#hasInheritedNames = [...declaredNames].some((name) => name in Object.prototype)
    this.#needsRenaming =
      this.#hasInheritedNames || isQuery || fields.some(({ key, name }) => key !== name)
    this.#hasRestrictedUnion = nodes.some(
      (node) => node.kind === 'union' && !nullableInner(node) && restricts(node)
    )
  }

  /**
   * The part of `input` that may be written. It keeps its wire names. The run has `refusals` only
   * if they are asked for, or if the input is refused as a whole.
   */
  filter(input: unknown, stored?: Stored, listsRefusals = false): Filtered {
    const filtered = this.#withinDepth(input, false, listsRefusals, stored)
    return filtered.run.isRootRefused && !listsRefusals
      ? this.filter(input, stored, true)
      : filtered
  }

  /** Renames the keys of a filtered, and perhaps validated, value to their names in code. */
  finish(value: unknown, earlier: FilterRun, fillsDefaults = false): unknown {
    const isConfirmed = isObject(value) && value === earlier.confirmedValue
    const isNeeded = this.#needsRenaming || (this.#hasRestrictedUnion && !isConfirmed)
    const renamed = isNeeded ? this.#rename(value, { earlier, fillsDefaults }) : value
    return hasParts(renamed) ? withOwnFields(renamed) : renamed
  }

  /** The writable part of `input`, with names in code. A dropped array item leaves a gap. */
  outline(input: unknown, stored?: Stored): unknown {
    return this.#rename(input, { leavesGaps: true, stored })
  }

  #rename(value: unknown, more: Partial<FilterRunOptions>): unknown {
    const options = { renames: true, copiesAll: false, keepsInvalid: this.keepsEveryField, ...more }
    return new FilterRun(this.#setup, options).run(value, this.root)
  }

  parse(input: unknown, onForbidden: OnForbidden): unknown {
    const { value, run } = this.#withinDepth(input, true, onForbidden === 'reject')
    if (onForbidden === 'reject' && run.refusals.length > 0) {
      throw withProblems(errorCodes.FST_VIEWS_FORBIDDEN_FIELD, run.refusals)
    }
    if (run.invalid.length > 0) throw withProblems(errorCodes.FST_VIEWS_INVALID_INPUT, run.invalid)
    return hasParts(value) ? withOwnFields(value) : value
  }

  /** Runs the filter within the depth limit. `isFinal` means that no validator runs afterwards. */
  #withinDepth(
    input: unknown,
    isFinal: boolean,
    listsRefusals: boolean,
    stored?: Stored
  ): Filtered {
    const run = new FilterRun(this.#setup, {
      renames: isFinal,
      copiesAll: isFinal,
      isBare: !isFinal && this.#hasInheritedNames,
      keepsInvalid: !isFinal && this.keepsEveryField,
      checksDepth: true,
      listsRefusals,
      stored
    })
    try {
      return { value: run.run(input, this.root), run }
    } catch (error) {
      throw isTooDeep(error) ? new errorCodes.FST_VIEWS_INPUT_TOO_DEEP(this.#setup.maxDepth) : error
    }
  }
}

function withProblems(Coded: new (message: string) => Error, problems: readonly Problem[]): Error {
  const messages = problems.map(({ instancePath, message }) => `input${instancePath} ${message}`)
  return Object.assign(new Coded(messages.join(', ')), { validation: problems })
}
