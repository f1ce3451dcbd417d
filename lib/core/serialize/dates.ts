import { UnwritableValue } from '../../util/read-value.js'

const ZERO = '0'.charCodeAt(0)
const DASH = '-'.charCodeAt(0)
const COLON = ':'.charCodeAt(0)
const DOT = '.'.charCodeAt(0)
const T = 'T'.charCodeAt(0)
const Z = 'Z'.charCodeAt(0)

/** The formats in which Fastify writes a `Date`. `date` and `time` use the local time zone. */
export const DATE_FORMATS = ['date-time', 'date', 'time']

export function dateText(date: Date, format: string | undefined): string {
  if (Number.isNaN(date.getTime())) throw new UnwritableValue('is an invalid date')
  if (format !== 'date' && format !== 'time') return isoText(date)
  const local = isoText(new Date(date.getTime() - date.getTimezoneOffset() * 60_000))
  return format === 'date' ? local.slice(0, -14) : local.slice(-13, -5)
}

function digit(number: number, place: number): number {
  return ZERO + (Math.trunc(number / place) % 10)
}

/** The same as `toISOString`, which takes several times as long as the rest of a typical row. */
function isoText(date: Date): string {
  const year = date.getUTCFullYear()
  if (year < 0 || year > 9999) return date.toISOString()
  const month = date.getUTCMonth() + 1
  const day = date.getUTCDate()
  const hours = date.getUTCHours()
  const minutes = date.getUTCMinutes()
  const seconds = date.getUTCSeconds()
  const milliseconds = date.getUTCMilliseconds()
  // prettier-ignore
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH,
    digit(day, 10), digit(day, 1), T,
    digit(hours, 10), digit(hours, 1), COLON,
    digit(minutes, 10), digit(minutes, 1), COLON,
    digit(seconds, 10), digit(seconds, 1), DOT,
    digit(milliseconds, 100), digit(milliseconds, 10), digit(milliseconds, 1), Z
  )
}
