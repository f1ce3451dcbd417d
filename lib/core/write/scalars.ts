import type { ScalarNode } from '../narrow/nodes.js'
import { admits, typeOfValue } from '../read/types.js'
import { elementAt, unwrap, type Dictionary } from '../values.js'
import { scalarSchema } from './plain.js'
import { synchronous, writeFailed, type Write } from './runtime.js'
import { isContainer } from './untyped.js'

export type FormatDate = (date: Date, context: unknown) => unknown
export type Stringifier = (value: unknown) => string

/** The step for a scalar with several types, a date format of the user's, or a `byView` entry. */
export function scalarWriter(
  { shape, strict }: ScalarNode,
  stringifierOf: (schema: Dictionary) => Stringifier,
  formatDate: FormatDate | undefined
): Write {
  const types = shape.types.filter((type) => type !== 'null')
  const stringifiers = (types.length > 0 ? types : [undefined]).map((type) =>
    stringifierOf(scalarSchema(shape, type))
  )
  const fallback = Math.max(0, types.indexOf('string'))
  const dateFormat = shape.format === 'date-time' ? formatDate : undefined

  return (value, context) => {
    if (dateFormat && value instanceof Date) {
      return JSON.stringify(String(synchronous(dateFormat(value, context), 'formatDate')))
    }
    // Its text could hold anything: a Mongoose document prints all of its fields.
    if (strict && isContainer(unwrap(value))) {
      throw writeFailed('a byView entry needs "compute" to convert an object')
    }
    const type = typeOfValue(value)
    const index = types.findIndex((own) => admits([own], type))
    return elementAt(stringifiers, index < 0 ? fallback : index)(value)
  }
}
