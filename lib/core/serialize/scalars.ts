import types from 'node:util/types'
import {
  isContainer,
  mismatch,
  readScalar,
  readValue,
  UnwritableValue
} from '../../util/read-value.js'
import { synchronous } from '../../util/rejections.js'
import { isObject } from '../../util/values.js'
import type { ScalarType } from '../schema/model.js'
import { admits, typeOfValue } from '../schema/types.js'
import { DATE_FORMATS, dateText } from './dates.js'
import type { ScalarForm } from './scalar-types.js'
import type { Run, Step } from './step.js'

export interface ScalarOptions {
  formatDate?: ((date: Date, context: unknown) => unknown) | undefined
  /** How a fraction becomes an integer, from Fastify's `serializerOpts`. */
  rounding?: 'floor' | 'ceil' | 'round' | 'trunc' | undefined
}

const INTEGER_TEXT = /^-?\d+$/
const DATE_TIME_TEXT = /^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/

/** Converts a value to the type of its field, as Fastify does. */
export function scalarStep(form: ScalarForm, options: ScalarOptions): Step {
  const { types: ownTypes, isNullable, constant, isStrict } = form
  const fallback = ownTypes.includes('string') ? 'string' : ownTypes[0]
  const round = (number: number): number => Math[options.rounding ?? 'trunc'](number)

  return (given, run) => {
    if (typeof given === 'function' || typeof given === 'symbol') {
      throw new UnwritableValue(mismatch(fallback ?? 'null', given))
    }
    if (isNullable && (given === null || given === undefined)) return null
    if (isStrict && isContainer(readValue(given))) {
      throw new UnwritableValue(
        'is an object, but its byView entry is a scalar. Convert it with "compute"'
      )
    }
    const value = constant ?? given
    const valueType = ownTypes.length > 1 ? typeOfValue(value) : undefined
    switch ((valueType && ownTypes.find((type) => admits([type], valueType))) ?? fallback) {
      case 'string':
        return toText(value, form, options, run)
      case 'integer':
        return toInteger(value, round, run)
      case 'number':
        return typeof constant === 'bigint' ? exactInteger(constant, run) : toNumber(value)
      case 'boolean':
        return toBoolean(value)
      default:
        return null
    }
  }
}

/** Converts a bigint to a number if that is exact. Otherwise it sets the run's `hasBigInt`. */
export function exactInteger(value: bigint, run: Run): number | bigint {
  const number = Number(value)
  if (String(number) === String(value)) return number
  run.hasBigInt = true
  return value
}

function toText(value: unknown, form: ScalarForm, options: ScalarOptions, run: Run): string {
  const { format } = form
  if (value === null || value === undefined) return ''
  if (typeof value === 'string') return format === 'unsafe' ? unescaped(value) : value
  if (types.isDate(value)) {
    const formatDate = format === 'date-time' ? options.formatDate : undefined
    return formatDate
      ? String(synchronous(formatDate(value, run.context), 'formatDate'))
      : dateText(value, format)
  }
  if (!DATE_FORMATS.includes(format ?? '')) {
    const scalar = scalarOf(value, 'string')
    return typeof scalar === 'object' ? toText(scalar, form, options, run) : String(scalar)
  }

  // The value of a date library, such as Day.js or Luxon, gives its ISO text through `toJSON`.
  const text = typeof value === 'object' && 'toJSON' in value ? readValue(value) : undefined
  if (typeof text !== 'string') throw new UnwritableValue(mismatch('date', value))
  const needsDate = format !== 'date-time' || options.formatDate !== undefined
  return needsDate && DATE_TIME_TEXT.test(text) ? toText(new Date(text), form, options, run) : text
}

/** Fastify quotes a string of the format `unsafe` without escaping it, so its escapes apply. */
function unescaped(text: string): string {
  try {
    return text.includes('\\') ? (JSON.parse(`"${text}"`) as string) : text
  } catch {
    return text
  }
}

function toInteger(given: unknown, round: (number: number) => number, run: Run): number | bigint {
  const value = numericOf(given, 'integer')
  // A decimal or a 64-bit integer of a database driver must not pass through a number.
  const isExactText = typeof given === 'object' && typeof value === 'string'
  if (typeof value === 'bigint' || (isExactText && INTEGER_TEXT.test(value))) {
    return exactInteger(BigInt(value), run)
  }
  const integer = round(Number(value ?? 0))
  if (!Number.isFinite(integer)) throw new UnwritableValue(mismatch('integer', given))
  return integer
}

/** An infinite number is kept here, and becomes null in the JSON text. */
function toNumber(value: unknown): number {
  const number = Number(numericOf(value, 'number') ?? 0)
  if (Number.isNaN(number)) throw new UnwritableValue(mismatch('number', value))
  return number
}

function numericOf(value: unknown, expected: ScalarType): unknown {
  if (typeof value !== 'object' || value === null) return value
  const primitive: unknown = typeof value.valueOf === 'function' ? value.valueOf() : value
  return typeof primitive === 'number' ? primitive : scalarOf(value, expected)
}

function toBoolean(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return Boolean(value)
  const scalar = readValue(value)
  if (typeof scalar !== 'boolean') throw new UnwritableValue(mismatch('boolean', value))
  return scalar
}

function scalarOf(value: unknown, expected: ScalarType): string | number | bigint | boolean | Date {
  const scalar = isObject(value) ? readScalar(value) : value
  if (scalar !== undefined) return scalar as string
  throw new UnwritableValue(
    `${mismatch(expected, value)}. Send one of its fields, or give it a model`
  )
}
