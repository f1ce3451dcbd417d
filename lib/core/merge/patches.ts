import type { Operation as Change } from 'fast-json-patch'
import dependencies from '../../util/dependencies.cjs'
import { nestsDeeper } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import { isPlainObject } from '../../util/instances.js'
import { stepsOfPointer } from '../../util/problems.js'
import {
  canonical,
  isDictionary,
  isList,
  isObject,
  setOwn,
  type Dictionary
} from '../../util/values.js'

// Every kind of request is turned into a document: the whole record as the caller wants it, in wire
// names. A key whose value is `undefined` was removed on purpose, and not merely left out.

export const MAX_OPERATIONS = 1000
export const OPERATIONS = ['add', 'remove', 'replace', 'move', 'copy', 'test'] as const

export interface Operation {
  op: (typeof OPERATIONS)[number]
  path: string
  from: string
  value: unknown
}

export interface PatchLimits {
  maxDepth: number
  maxBytes: number
}

/** Lays a partial body or a merge patch over a value. It changes neither of them. */
export function overlay(value: unknown, patch: unknown, nullRemoves: boolean): unknown {
  if (!isPlainObject(patch)) return patch
  const base = isDictionary(value) ? value : {}
  const result = { ...base }
  for (const name of Object.keys(patch)) {
    const [old, given] = [Object.hasOwn(base, name) ? base[name] : undefined, patch[name]]
    setOwn(
      result,
      name,
      given === null && nullRemoves ? undefined : overlay(old, given, nullRemoves)
    )
  }
  return result
}

/** Throws if a patch has made a record grow past the limit. */
export function checkSize(before: unknown, after: unknown, maxBytes: number): void {
  const size = bytesOf(after)
  if (size > maxBytes && size > bytesOf(before)) throw tooLarge(maxBytes)
}

/** Checks the syntax of a JSON Patch. */
export function readOperations(patch: unknown, maxDepth: number): Operation[] {
  if (!isList(patch)) throw invalid('it must be a list of operations')
  if (patch.length > MAX_OPERATIONS) throw invalid(`it has over ${MAX_OPERATIONS} operations`)
  if (nestsDeeper(patch, maxDepth + 2)) throw new errorCodes.FST_VIEWS_INPUT_TOO_DEEP(maxDepth)
  return patch.map((operation, index) => {
    const problem = isDictionary(operation) ? problemWith(operation) : 'must be an object'
    if (problem !== undefined) throw invalid(`operation ${index} ${problem}`)
    return operation as Operation
  })
}

function problemWith({ op, path, from, value }: Dictionary): string | undefined {
  if (!OPERATIONS.some((name) => name === op)) {
    return `needs an "op", one of ${OPERATIONS.join(', ')}`
  }
  const hasSource = op === 'move' || op === 'copy'
  for (const [name, pointer] of Object.entries(hasSource ? { path, from } : { path })) {
    if (typeof pointer !== 'string' || /^[^/]|~(?![01])/.test(pointer)) {
      return `needs a JSON pointer as its "${name}"`
    }
    if (/\/(__proto__|constructor\/prototype)(\/|$)/.test(pointer)) {
      return `has a "${name}" that leads to a prototype`
    }
  }
  if (op === 'move' && String(path).startsWith(`${String(from)}/`)) {
    return 'moves a value into itself'
  }
  if (op === 'remove' && path === '') return 'removes the whole record'
  return value === undefined && !hasSource && op !== 'remove' ? 'needs a "value"' : undefined
}

/** Applies a JSON Patch to a copy of a value. */
export function applyOperations(
  value: unknown,
  operations: readonly Operation[],
  limits: PatchLimits
): unknown {
  const patching = new Patching(value, limits)
  operations.forEach((operation, index) => {
    const problem = patching.apply(operation)
    if (problem !== undefined) throw new errorCodes.FST_VIEWS_PATCH_CONFLICT(index, problem)
  })
  return patching.finish()
}

/**
 * The library makes each change. It also takes paths that RFC 6901 does not, such as the index `01`,
 * and sets no limit on copies, so each path is looked up here first.
 */
class Patching {
  #document: unknown
  #copiedBytes = 0
  readonly #limits: PatchLimits
  readonly #removed: [object: Dictionary, name: string][] = []

  constructor(value: unknown, limits: PatchLimits) {
    this.#document = copyOf(value)
    this.#limits = limits
  }

  /** Returns why the operation does not apply, if it does not. */
  apply({ op, path, from, value }: Operation): string | undefined {
    if (op === 'add') return this.#add(path, copyOf(value))
    const hasSource = op === 'move' || op === 'copy'
    const found = this.#valueAt(stepsOfPointer(hasSource ? from : path))
    if (found === undefined) return `there is no value at its "${hasSource ? 'from' : 'path'}"`
    if (op === 'test') return isEqual(found, value) ? undefined : 'the test failed'
    if (op === 'copy') return this.#add(path, this.#copy(found))
    if (op === 'replace') this.#change({ op, path, value: copyOf(value) })
    else this.#remove(hasSource ? from : path)
    return op === 'move' ? this.#add(path, found) : undefined
  }

  finish(): unknown {
    this.#refuseTooDeep(this.#document)
    for (const [object, name] of this.#removed) {
      if (!Object.hasOwn(object, name)) object[name] = undefined
    }
    return this.#document
  }

  #add(path: string, value: unknown): string | undefined {
    const steps = stepsOfPointer(path)
    const last = steps.pop()
    const parent = this.#valueAt(steps)
    const fits = isList(parent)
      ? last === '-' || (isIndex(last) && Number(last) <= parent.length)
      : isObject(parent)
    if (last !== undefined && !fits) return 'there is no place for a value at its "path"'
    this.#change({ op: 'add', path, value })
    return undefined
  }

  #remove(path: string): void {
    const steps = stepsOfPointer(path)
    const [name, parent] = [steps.pop(), this.#valueAt(steps)]
    if (name !== undefined && isDictionary(parent)) this.#removed.push([parent, name])
    this.#change({ op: 'remove', path })
  }

  /** Counts every copy, so that a patch cannot waste time by removing what it has copied. */
  #copy(value: unknown): unknown {
    const { maxBytes } = this.#limits
    this.#refuseTooDeep(value)
    if ((this.#copiedBytes += bytesOf(value)) > maxBytes) throw tooLarge(maxBytes)
    return copyOf(value)
  }

  #change(operation: Change): void {
    this.#document = dependencies.jsonPatch().applyOperation(this.#document, operation).newDocument
  }

  #valueAt(steps: readonly string[]): unknown {
    let value = this.#document
    for (const step of steps) {
      if (!isObject(value) || !Object.hasOwn(value, step)) return undefined
      if (isList(value) && !isIndex(step)) return undefined
      value = value[step]
    }
    return value
  }

  #refuseTooDeep(value: unknown): void {
    const { maxDepth } = this.#limits
    if (nestsDeeper(value, maxDepth)) throw new errorCodes.FST_VIEWS_INPUT_TOO_DEEP(maxDepth)
  }
}

/** Stops at the first difference, so that a small `test` never reads a large value. */
function isEqual(value: unknown, expected: unknown): boolean {
  if (!isObject(value) || !isObject(expected)) return value === expected
  const names = Object.keys(expected)
  return (
    isList(value) === isList(expected) &&
    Object.keys(value).length === names.length &&
    names.every((name) => Object.hasOwn(value, name) && isEqual(value[name], expected[name]))
  )
}

function copyOf(value: unknown): unknown {
  return dependencies.jsonPatch().deepClone(value)
}

function isIndex(step: string | undefined): boolean {
  return /^(0|[1-9]\d*)$/.test(step ?? '')
}

function bytesOf(value: unknown): number {
  return Buffer.byteLength(canonical(value))
}

function invalid(problem: string): Error {
  return new errorCodes.FST_VIEWS_INVALID_PATCH(problem)
}

function tooLarge(maxBytes: number): Error {
  return invalid(`its result, or what it copies, is larger than the limit of ${maxBytes} bytes`)
}
