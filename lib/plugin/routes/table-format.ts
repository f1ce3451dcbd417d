import type { Format } from '../../../types/format.js'

/** The key of a format's `TableOptions`. The ESM and CommonJS builds share it. */
export const TABLE = Symbol.for('fastify-json-views.table')

export interface TableOptions {
  /** The value of the query parameter that chooses it. */
  name: string
  /** The path of the list inside a page. */
  rows: string | undefined
  /** The text before the header. */
  start: string
}

/**
 * A format that writes rows of cells. The plugin works out the columns, and calls `serialize` with some
 * of the lines at a time, so that a stream stays a stream. Both `Accept` and its `query` choose it.
 */
export interface TableFormat extends Format {
  /** `lines` is a list of lists of cells. */
  serialize: (lines: unknown) => string
  [TABLE]: TableOptions
}

export function isTableFormat(format: Format | undefined): format is TableFormat {
  return format !== undefined && TABLE in format
}
