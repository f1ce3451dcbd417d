import { TooDeep } from '../../util/depth.js'
import { readList, UnwritableValue } from '../../util/read-value.js'
import { mayOmit, type ArrayNode, type Node } from '../views/nodes.js'
import { noteTuple } from './omitted.js'
import { linkItems, originalOf } from './originals.js'
import { isReadyCode } from './scalar-types.js'
import { StepCode } from './step-code.js'
import { traceOf, type Step, type Steps } from './step.js'

const tooLong = (): Error => new UnwritableValue('has more items than its tuple allows')

/** Generates the step for an array or a tuple. */
export function arrayStep(node: ArrayNode, steps: Steps): Step {
  const code = new StepCode({
    TooDeep,
    tooLong,
    readList,
    originalOf,
    linkItems,
    noteTuple,
    traceOf
  })
  // If no rule can omit an item, only a codec can make it undefined. JSON has null there.
  const projectItem = (inner: Node): string => `
    item = source[index++]
    if (!(${isReadyCode(inner)})) {
      item = ${code.lazily(() => steps.stepOf(inner))}(item, run, depthLeft, mask, parent)
      ${mayOmit(inner) ? '' : 'item ??= null'}
    }`

  const trace = steps.traces ? 'traced.push(originalOf(source[index - 1], run))' : ''
  const keepItem = `{ data[count++] = item; ${trace} }`

  // Omitting one position of a tuple would shift the others, so the whole tuple is omitted.
  const positions = node.prefix.map(
    (position) => `if (index < source.length) {
      ${projectItem(position.node)}
      if (item === undefined) return undefined
      ${keepItem}
    }`
  )
  const rest = node.items
    ? `${projectItem(node.items.node)}
      if (item !== undefined) ${keepItem}`
    : 'throw tooLong()'
  const link = `const original = originalOf(value, run)
    if (original !== source) linkItems(source, original, run)`

  return code.compile(`
    if (depthLeft-- <= 0) throw new TooDeep()
    const source = Array.isArray(value) ? value : readList(value)
    if (source === null) return []
    ${steps.callsRules(node) ? link : ''}
    const data = new Array(source.length)
    ${steps.traces ? 'const traced = traceOf(data, run).items = []' : ''}
    let item, index = 0, count = 0
    ${positions.join('\n')}
    while (index < source.length) {
      ${rest}
    }
    if (count < data.length) data.length = count
    ${positions.length > 0 ? `noteTuple(data, ${positions.length}, run)` : ''}
    return data`)
}
