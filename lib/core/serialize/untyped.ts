import { TooDeep } from '../../util/depth.js'
import { isContainer, readValue, UnwritableValue } from '../../util/read-value.js'
import { isList, setOwn, type Dictionary } from '../../util/values.js'
import type { Mask } from '../paths/selection.js'
import { matchingLiteral } from '../unions/value-reader.js'
import { exactInteger } from './scalars.js'
import { located, type Run, type Step } from './step.js'

export function hasJsonForm(value: unknown): boolean {
  return value !== undefined && typeof value !== 'function' && typeof value !== 'symbol'
}

/** The step for a value that no model describes. It reads the value as `JSON.stringify` would. */
export const untypedStep: Step = (value, run, depthLeft, mask) =>
  copy(value, '', run, depthLeft, mask) ?? null

/** The step for an object or an array in `const` or `enum`. It sends the schema's literal. */
export function literalStep(literals: readonly unknown[], isConstant: boolean): Step {
  return (value, run, depthLeft, mask) => {
    const literal = isConstant && value !== null ? literals[0] : matchingLiteral(literals, value)
    if (literal !== undefined) return untypedStep(literal, run, depthLeft, mask, undefined)
    if (!isConstant) throw new UnwritableValue('is not one of the values of its enum')
    return untypedStep(literals[0], run, depthLeft, mask, undefined)
  }
}

function copy(
  given: unknown,
  key: string,
  run: Run,
  depthLeft: number,
  mask: Mask | undefined
): unknown {
  const value = typeof given === 'bigint' ? bigIntJson(given) : readValue(given, undefined, key)
  if (typeof value === 'bigint') return exactInteger(value, run)
  if (typeof value !== 'object' || value === null) return hasJsonForm(value) ? value : undefined
  if (isRawJson(value)) return copy(parseRawJson(value.rawJSON), key, run, depthLeft, mask)
  if (depthLeft <= 0) throw new TooDeep()
  if (isList(value)) {
    return Array.from(
      value,
      (item, index) => copy(item, String(index), run, depthLeft - 1, mask) ?? null
    )
  }

  const data: Dictionary = {}
  for (const name of Object.keys(value)) {
    const inner = mask?.child(name)
    if (inner === false) continue
    const item = (value as Dictionary)[name]
    if (inner?.isPartial && !isContainer(item)) continue
    try {
      const itemData = copy(item, name, run, depthLeft - 1, inner)
      if (itemData !== undefined) setOwn(data, name, itemData)
    } catch (error) {
      throw located(error, name)
    }
  }
  return data
}

/** Many applications give `BigInt.prototype` a `toJSON`, which `JSON.stringify` would call. */
function bigIntJson(value: bigint): unknown {
  const { toJSON } = value as { toJSON?: () => unknown }
  return toJSON ? toJSON.call(value) : value
}

function isRawJson(value: object): value is { rawJSON: string } {
  return (JSON as { isRawJSON?: (value: unknown) => boolean }).isRawJSON?.(value) === true
}

function parseRawJson(text: string): unknown {
  return /^-?\d+$/.test(text) ? BigInt(text) : JSON.parse(text)
}
