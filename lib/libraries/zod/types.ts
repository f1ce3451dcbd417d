import types from 'node:util/types'
import { readList, readObject, readScalar } from '../../util/read-value.js'
import { isObject, type Dictionary } from '../../util/values.js'

/**
 * What a schema inside another one describes. `wrapped` and `alternative` describe the same value
 * as the outer schema. `other` is a record's key, a catch-all or a part of a template literal.
 */
export type Role = 'wrapped' | 'alternative' | 'item' | 'field' | 'other'

/** The methods of the converter, for the types whose JSON Schema depends on their definition. */
export type Structure =
  | 'object'
  | 'record'
  | 'list'
  | 'tuple'
  | 'union'
  | 'intersection'
  | 'nullable'
  | 'wrapper'
  | 'literals'
  | 'pipe'
  | 'success'
  | 'template'

/** All that the plugin knows about one of Zod's types. */
export interface ZodType {
  json: Dictionary | Structure
  /** The properties of its definition that hold other schemas. */
  parts?: Readonly<Record<string, Role>>
  /** Its JSON Schema takes the same values as Zod does, so a union need not ask Zod about it. */
  isExact?: true
  /** It takes any value, and keeps all of it. */
  isAny?: true
  /** Only a function can tell which values it takes. */
  isOpaque?: true
  /** Zod can parse with it, but cannot encode. */
  isOneWay?: true
  /** Whether it takes `undefined`. Without this, the schemas inside it decide. */
  takesUndefined?: boolean
  /** Converts a handler's value, such as an ORM's decimal, to what an `overwrite` expects. */
  read?: (value: unknown) => unknown
}

const NOTHING = { not: {} }
const INNER = { innerType: 'wrapped' } as const
const ENTRIES = { keyType: 'other', valueType: 'item' } as const

/** Every type of Zod, by the `type` in its definition. A type that is missing here is refused. */
export const TYPES: Readonly<Record<string, ZodType>> = {
  string: { json: { type: 'string' }, isExact: true, read: fromScalar(toText) },
  number: { json: { type: 'number' }, isExact: true, read: fromScalar(Number) },
  int: { json: { type: 'integer' }, read: fromScalar(Number) },
  bigint: { json: { type: 'integer' }, read: fromScalar((value) => BigInt(value as string)) },
  boolean: { json: { type: 'boolean' }, isExact: true, read: fromScalar(Boolean) },
  date: { json: { type: 'string', format: 'date-time' }, read: fromScalar(toDate) },
  null: { json: { type: 'null' }, isExact: true },
  enum: { json: 'literals', isExact: true },
  literal: { json: 'literals', isExact: true },
  template_literal: { json: 'template', parts: { parts: 'other' }, read: fromScalar(toText) },

  any: { json: {}, isAny: true, takesUndefined: true },
  unknown: { json: {}, isAny: true, takesUndefined: true },
  custom: { json: {}, isOpaque: true },
  nan: { json: {}, isOpaque: true },
  file: { json: {}, isOpaque: true },
  transform: { json: {}, isOneWay: true },

  undefined: { json: NOTHING, takesUndefined: true },
  void: { json: NOTHING, takesUndefined: true },
  never: { json: NOTHING, isExact: true },
  symbol: { json: NOTHING },
  function: { json: NOTHING },

  object: {
    json: 'object',
    parts: { shape: 'field', catchall: 'other' },
    isExact: true,
    read: readObject
  },
  record: { json: 'record', parts: ENTRIES, read: readObject },
  map: { json: 'record', parts: ENTRIES },
  array: { json: 'list', parts: { element: 'item' }, isExact: true, read: readList },
  set: { json: 'list', parts: { valueType: 'item' }, read: (value) => new Set(readList(value)) },
  tuple: { json: 'tuple', parts: { items: 'item', rest: 'item' }, read: readList },
  union: { json: 'union', parts: { options: 'alternative' }, isExact: true },
  intersection: { json: 'intersection', parts: { left: 'alternative', right: 'alternative' } },

  optional: { json: 'wrapper', parts: INNER, isExact: true, takesUndefined: true },
  nonoptional: { json: 'wrapper', parts: INNER, takesUndefined: false },
  default: { json: 'wrapper', parts: INNER, takesUndefined: false },
  prefault: { json: 'wrapper', parts: INNER, takesUndefined: false },
  catch: { json: 'wrapper', parts: INNER },
  readonly: { json: 'wrapper', parts: INNER, isExact: true },
  promise: { json: 'wrapper', parts: INNER, isOneWay: true },
  lazy: { json: 'wrapper', parts: { getter: 'wrapped' }, isExact: true },
  nullable: { json: 'nullable', parts: INNER, isExact: true },
  success: { json: 'success', parts: INNER, isOneWay: true, takesUndefined: false },
  pipe: { json: 'pipe', parts: { in: 'wrapped', out: 'wrapped' } }
}

/** The reader returns undefined for a value that cannot be converted to a scalar. */
function fromScalar(convert: (scalar: unknown) => unknown): (value: unknown) => unknown {
  return (value) => {
    if (types.isDate(value)) return convert(value)
    const scalar = isObject(value) ? readScalar(value) : value
    return ['undefined', 'function', 'symbol'].includes(typeof scalar) ? undefined : convert(scalar)
  }
}

function toText(value: unknown): string {
  return types.isDate(value) ? value.toISOString() : String(value)
}

function toDate(value: unknown): Date | undefined {
  const date = types.isDate(value) ? value : new Date(value as string)
  return Number.isNaN(date.getTime()) ? undefined : date
}
