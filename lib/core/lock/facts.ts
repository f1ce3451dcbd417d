// What a line says about a value's own schema, where that decides how much of the value passes.
import { canonical, copyOf, isDictionary, isList } from '../../util/values.js'
import { changesOf } from '../schema/codec.js'
import { isNull, type ObjectShape, type Shape } from '../schema/model.js'
import type { Place } from './cases.js'
import { shortCount, type LockedRule } from './rule.js'

export function addFacts(line: LockedRule, shape: Shape, kind: Place['kind']): void {
  if (shape.kind === 'any' && !shape.literals) line.ungoverned = true
  if (shape.kind === 'array' && shape.prefix.length > 0) line.tuple = true
  if (shape.kind === 'object' && shape.closed && kind === 'parameters') line.closed = true
  if (kind !== 'reply') return
  addCodec(line, shape)
  // A variant of a union is picked by the stored value, so its literal hides nothing.
  const isConstant = isNull(shape) || ('isConstant' in shape && shape.isConstant)
  if (isConstant && !line.scalar) line.constant = true
}

/** A list and its items share a line, so their codecs add up. */
export function addCodec(line: LockedRule, { codec }: Shape): void {
  const count = Number(line.codec ?? 0) + changesOf(codec)
  if (count > 0) line.codec = shortCount(count)
}

/** The `propertyNames` of an object, in a form that does not depend on any order. */
export function keySchemasOf({ constraints }: ObjectShape): unknown[] {
  const texts = constraints.flatMap(({ propertyNames: given }) => {
    if (!isDictionary(given)) return given === false ? canonical(given) : []
    const schema = copyOf(given, ['type', 'title', 'description'])
    if (isList(schema.enum)) schema.enum = schema.enum.toSorted()
    return Object.keys(schema).length > 0 ? canonical(schema) : []
  })
  return texts.sort().map((text) => JSON.parse(text) as unknown)
}
