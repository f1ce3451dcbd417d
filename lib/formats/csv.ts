import { stringify, type Options } from 'csv-stringify/sync'
import type { Format } from '../../types/format.js'
import { checks, type Cell } from '../core/index.js'
import { TABLE, type TableFormat } from '../plugin/routes/table-format.js'
import { checkOptions, mustBe } from '../util/options.js'

/** The options of `csv`. */
export interface CsvOptions {
  /** The character between cells. Default: `','`. */
  delimiter?: string
  /** Whether the text starts with a byte-order mark, which Excel needs to read accents. Default: `false`. */
  bom?: boolean
  /** The list inside a page whose items are the rows, such as `'items'`. */
  rows?: string
}

/** The library's own guard misses a formula after white space, which some spreadsheets trim. */
const FORMULA = /^[\t\r\n]|^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/
/** Database drivers give a decimal as text. A spreadsheet reads this as a number, and runs nothing. */
const NEGATIVE_DECIMAL = /^-\d+(\.\d+)?$/

/**
 * CSV by RFC 4180, for `Accept: text/csv` and for `?format=csv`. The columns are those of the caller's
 * view. Text that a spreadsheet would run as a formula gets an apostrophe in front.
 *
 * @example
 * await app.register(fastifyViews, { views, formats: [csv({ bom: true, rows: 'items' })] })
 */
export function csv(options: CsvOptions = {}): Format {
  checkOptions('csv', options, {
    delimiter: mustBe(
      'one character other than a quote or a line end',
      (value) => typeof value === 'string' && /^[^"\r\n]$/u.test(value)
    ),
    bom: checks.boolean,
    rows: mustBe('the name of a list', (value) => typeof value === 'string' && value !== '')
  })
  const { delimiter = ',', bom = false, rows } = options
  const usual: Options = {
    delimiter,
    record_delimiter: '\r\n',
    quote_record_delimiter: true,
    cast: { boolean: String, string: withoutFormula }
  }
  // Readers skip an empty line, so a row whose only cell is empty needs quotes.
  const forOneColumn: Options = { ...usual, quoted_empty: true }

  const format: TableFormat = {
    mediaType: 'text/csv',
    query: { name: 'format', accepts: (argument) => argument === 'csv' },
    serialize(value) {
      const lines = value as Cell[][]
      return stringify(lines, lines[0]?.length === 1 ? forOneColumn : usual)
    },
    [TABLE]: { name: 'csv', rows, start: bom ? '\ufeff' : '' }
  }
  return format
}

function withoutFormula(text: string): string {
  return FORMULA.test(text) && !NEGATIVE_DECIMAL.test(text) ? `'${text}` : text
}
