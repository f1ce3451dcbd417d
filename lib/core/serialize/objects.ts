import { TooDeep } from '../../util/depth.js'
import { isContainer, readObject, UnwritableValue } from '../../util/read-value.js'
import { ignoreRejections, synchronous } from '../../util/rejections.js'
import { readProperty, setOwn, type Dictionary } from '../../util/values.js'
import type { Mask } from '../paths/selection.js'
import { EXPANSION, mayHide, mayReplace, type Callback } from '../rules/rules.js'
import {
  codecAt,
  isComputed,
  isOnRequest,
  loadOf,
  type FieldNode,
  type ObjectNode
} from '../views/nodes.js'
import { narrowSample } from '../views/sample.js'
import { linkProperty, originalOf } from './originals.js'
import { isReadyCode } from './scalar-types.js'
import { literal, StepCode } from './step-code.js'
import {
  certain,
  holds,
  located,
  NO_OBJECT,
  type GapKind,
  type Run,
  type Step,
  type Steps
} from './step.js'
import { hasJsonForm, untypedStep } from './untyped.js'

/** The error for a required field that the value lacks. */
export class MissingField extends UnwritableValue {}

const HELPERS = {
  ...{ TooDeep, readObject, readProperty, originalOf, linkProperty },
  ...{ holds, computed, located, untypedStep, selectsLeaf, throwMissing, NO_OBJECT },
  ...{ certain, ignoreRejections }
}

/**
 * Generates the step for one object. For `{ id, email }` with an optional `email`, it amounts to:
 *
 *     item = source.id
 *     data0 = Number.isInteger(item) ? item : item === undefined ? throwMissing() : step0(item)
 *     item = source.email
 *     data1 = typeof item === 'string' ? item : item === undefined ? undefined : step1(item)
 *     return { id: data0, email: data1 }
 *
 * A hidden field is not in the node, so it is never read.
 */
export function objectStep(node: ObjectNode, steps: Steps): Step {
  const code = new StepCode(HELPERS)
  const statements = node.fields.map((field, index) => fieldCode(field, index, node, steps, code))
  // In an object literal, `__proto__` sets the prototype unless it is a computed key.
  const keyCode = (name: string): string => (name === '__proto__' ? '["__proto__"]' : literal(name))
  const properties = node.fields.map(({ name }, index) => `${keyCode(name)}: data${index}`)
  let data = `{ ${properties.join(', ')} }`
  if (node.catchAlls.length > 0) {
    const addExtras = code.bind(extrasAdder(node, steps))
    data = `${addExtras}(${data}, source, original, run, depthLeft, mask)`
  }
  const gaps = node.fields.flatMap((field, index) => (loadOf(field) ? `gap${index}` : []))

  return code.compile(`
    if (depthLeft-- <= 0) throw new TooDeep()
    const isPlain = value !== null && value !== undefined && value.toJSON === undefined &&
      value.then === undefined && Object.getPrototypeOf(value) === Object.prototype
    const source = isPlain ? value : readObject(value)
    if (source === null) return NO_OBJECT
    const original = ${steps.callsRules(node) ? 'originalOf(value, run)' : 'source'}
    ${gaps.map((gap) => `let ${gap}`).join('\n')}
    let item, inner, name${node.fields.map((_, index) => `, data${index}`).join('')}
    try {
      ${statements.join('\n')}
    } catch (error) {
      ${node.fields.some(isComputed) ? 'ignoreRejections(item)' : ''}
      throw located(error, name)
    }
    const data = ${data}
    ${gaps.map((gap) => `if (${gap} !== undefined) ${gap}.data = data`).join('\n')}
    return data`)
}

function fieldCode(
  field: FieldNode,
  index: number,
  owner: ObjectNode,
  steps: Steps,
  code: StepCode
): string {
  const name = literal(field.name)
  const conditions = field.rules.filter((rule) => mayHide(rule) && rule !== EXPANSION)
  // Paths start at the payload, so the fields of an envelope hand the mask on as it is.
  const innerMask = owner.inEnvelope ? 'mask' : field.isLeaf ? 'undefined' : 'inner'
  const gates = isOnRequest(field) ? [`mask?.expands(${name})`] : []
  if (innerMask === 'undefined') gates.push(`(mask === undefined || selectsLeaf(mask, ${name}))`)
  if (innerMask === 'inner') gates.push(`(inner = mask?.child(${name})) !== false`)
  if (conditions.length > 0) gates.push(`holds(${code.bind(conditions)}, original, run)`)
  const isSent = gates.join(' && ') || 'true'

  const load = loadOf(field)
  if (load) {
    return `if (${isSent}) {
      const kind = ${code.bind(loadedField(field, load, steps))}
      gap${index} = { kind, run, data: undefined, parent: certain(original), depthLeft, mask: ${innerMask} }
      if (run.pending === undefined) run.pending = []
      run.pending.push(gap${index})
    }`
  }

  const mayBeCopy = !field.rules.some(mayReplace) && steps.callsRules(field.node)
  const link = `if (original !== source) linkProperty(item, original, ${literal(field.key)}, run)`
  const step = code.lazily(() => steps.stepOf(field.node))
  return `if (${isSent}) {
    item = ${valueCode(field, code)}
    if (${isReadyCode(field.node)}) data${index} = item
    else {
      name = ${name}
      ${mayBeCopy ? link : ''}
      data${index} = ${isAbsentCode(field)}
        ? ${absenceCode(field, code)}
        : ${step}(item, run, depthLeft, ${innerMask}, original)
      name = undefined
    }
  }`
}

function isAbsentCode({ key, node }: FieldNode): string {
  const takesUndefined = codecAt(node)?.takesUndefined
  if (takesUndefined === 'always') return 'false'
  return `item === undefined${takesUndefined ? ` && !(${literal(key)} in source)` : ''}`
}

function loadedField(field: FieldNode, load: Callback, steps: Steps): GapKind {
  const code = new StepCode({ untypedStep, throwMissing })
  const step = code.compile(`
    if (value === undefined) return ${absenceCode(field, code)}
    return ${code.lazily(() => steps.stepOf(field.node))}(value, run, depthLeft, mask, parent)`)
  const { key, name } = field
  const fill: GapKind['fill'] = ({ data, run, depthLeft, mask, parent }, loaded) => {
    setOwn(data, name, step(loaded, run, depthLeft, mask, parent))
  }
  return { load, key, name, fill }
}

function valueCode({ key, rules }: FieldNode, code: StepCode): string {
  const rule = rules.find(mayReplace)
  if (rule) {
    return `computed(${code.bind(rule.callback)}(certain(original), run.context), ${literal(rule.name)})`
  }
  return key in Object.prototype
    ? `readProperty(source, ${literal(key)})`
    : `source[${literal(key)}]`
}

/** What is sent for a field that the value lacks: as much of its default as the view may see. */
function absenceCode({ annotations, node, required }: FieldNode, code: StepCode): string {
  if (annotations.default === undefined) return required ? 'throwMissing()' : 'undefined'
  const fallback = narrowSample(annotations.default, node)
  return fallback === undefined ? 'undefined' : `untypedStep(${code.bind(fallback)}, run, Infinity)`
}

/**
 * A string that was just concatenated is a tree of its parts, and one such string sends all of
 * `JSON.stringify` down its slow path in recent versions of V8. `unescape` is the cheapest way to get it
 * in one piece. It returns a shorter string only if it has found an escape.
 */
function computed(result: unknown, ruleName: string): unknown {
  if (typeof result !== 'string') return synchronous(result, ruleName)
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- nothing is decoded with it
  const flat = unescape(result)
  return flat.length === result.length ? flat : result
}

function throwMissing(): never {
  throw new MissingField('is required!')
}

/** Whether a mask selects a leaf. A path that continues past a leaf selects nothing. */
function selectsLeaf(mask: Mask, name: string): boolean {
  const inner = mask.child(name)
  return inner !== false && inner?.isPartial !== true
}

type AddExtras = (
  data: Dictionary,
  source: Dictionary,
  original: unknown,
  run: Run,
  depthLeft: number,
  mask: Mask | undefined
) => Dictionary

/** Adds the undeclared keys that `additionalProperties` or `patternProperties` lets through. */
function extrasAdder(node: ObjectNode, steps: Steps): AddExtras {
  const { intersections } = steps
  return (data, source, original, run, depthLeft, mask) => {
    for (const key of Object.keys(source)) {
      const catchAll = node.reserved.has(key) ? undefined : intersections.catchAll(node, key)
      if (!catchAll || catchAll.node.kind === 'hidden') continue
      const inner = node.inEnvelope ? mask : mask?.child(key)
      if (inner === false || !holds(catchAll.rules, original, run)) continue
      const item = source[key]
      const hasInside = node.inEnvelope || (!catchAll.isLeaf && isContainer(item))
      const isWritten = hasJsonForm(item) || codecAt(catchAll.node)?.takesUndefined
      if (!isWritten || (inner?.isPartial && !hasInside)) continue
      if (original !== source && steps.callsRules(catchAll.node)) {
        linkProperty(item, original, key, run)
      }
      try {
        const itemData = steps.stepOf(catchAll.node)(item, run, depthLeft, inner, original)
        if (itemData !== undefined) setOwn(data, key, itemData)
      } catch (error) {
        throw located(error, key)
      }
    }
    return data
  }
}
