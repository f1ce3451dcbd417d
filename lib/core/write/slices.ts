import type { Node, ObjectNode } from '../narrow/nodes.js'
import { isDictionary, isList } from '../values.js'
import type { Write } from './runtime.js'

// Writing in slices keeps the cost of a row, or of a field, the same however many there are.

/** Past this, the joined strings of one list outlive the young heap and are copied again and again. */
const LONG_LIST = 1024
const ROWS_PER_SLICE = 128

/** Past this, the engine is slow to compile, optimize and stringify one object. */
const WIDE_OBJECT = 127
const FIELDS_PER_SLICE = 100

/** Adds the inside of an array's or an object's text. Cutting it out also makes it one flat string. */
function withInside(joined: string, text: string | undefined): string {
  if (text === undefined || text.length === 2) return joined
  return joined === '' ? text.slice(1, -1) : `${joined},${text.slice(1, -1)}`
}

export function isLong(value: unknown): value is readonly unknown[] {
  return isList(value) && value.length > LONG_LIST
}

export function writeLong(
  rows: readonly unknown[],
  write: (slice: unknown[]) => string | undefined
): string {
  let joined = ''
  for (let start = 0; start < rows.length; start += ROWS_PER_SLICE) {
    // Not `slice`, which a subclass of Array can change.
    const slice = new Array<unknown>(Math.min(ROWS_PER_SLICE, rows.length - start))
    for (let index = 0; index < slice.length; index++) slice[index] = rows[start + index]
    joined = withInside(joined, write(slice))
  }
  return `[${joined}]`
}

export function isWide(node: Node): boolean {
  return node.kind === 'object' && node.fields.length > WIDE_OBJECT
}

/** `whole` takes a value with a `toJSON`, which each slice would call again. */
export function wideWriter(
  node: ObjectNode,
  writerOf: (slice: Node) => Write,
  whole: Write
): Write {
  const slices: Write[] = []
  for (let start = 0; start < node.fields.length; start += FIELDS_PER_SLICE) {
    const fields = node.fields.slice(start, start + FIELDS_PER_SLICE)
    const isLast = start + FIELDS_PER_SLICE >= node.fields.length
    slices.push(writerOf({ ...node, fields, catchAlls: isLast ? node.catchAlls : [] }))
  }
  return (value, context, depthLeft, mask, parent) => {
    if (!isDictionary(value) || value.toJSON !== undefined) {
      return whole(value, context, depthLeft, mask, parent)
    }
    let joined = ''
    for (const write of slices) {
      joined = withInside(joined, write(value, context, depthLeft, mask, parent))
    }
    return `{${joined}}`
  }
}
