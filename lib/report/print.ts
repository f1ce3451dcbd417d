import type { FieldReport, PartReport, Report, RouteReport, Warning } from '../../types/report.js'
import { unicodeEscape } from '../util/values.js'

const LEGEND =
  'read, write: always. read?: on a condition. (computed): not the stored value. ungoverned: no model checks what is inside.'
const RAW = 'ungoverned: it may send raw text, bytes or a reply without a schema'
const CSV = 'also sent as CSV'
const NO_ROUTES = 'No route is handled by fastify-json-views.'
const UNHANDLED = 'Unhandled routes, to which no view applies'

/** Shows control characters as escapes, so that a name cannot break a line or move the cursor. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, unicodeEscape)
}

function cellOf(field: FieldReport, part: PartReport, view: string): string {
  if (!Object.hasOwn(field.access, view)) return '-'
  const condition = field.access[view] === 'conditional' ? '?' : ''
  return part.direction + condition + (field.computed.includes(view) ? ' (computed)' : '')
}

function noteOf(field: FieldReport): string {
  return (['expand', 'ungoverned'] as const).filter((note) => field[note]).join(', ')
}

function rowsOf(route: RouteReport, part: PartReport): string[][] {
  const hasNotes = part.fields.some(noteOf)
  const rows = part.fields.map((field) => [
    field.path,
    ...route.views.map((view) => cellOf(field, part, view)),
    ...(hasNotes ? [noteOf(field)] : [])
  ])
  const options = (['filter', 'partial', 'merge'] as const).filter((option) => part[option])
  const title = options.length > 0 ? `${part.name} (${options.join(', ')})` : part.name
  const header = [title, ...route.views, ...(hasNotes ? ['note'] : [])]
  return [header, ...rows].map((row) => row.map(printable))
}

function notesOf({ raw, csv }: RouteReport): string[] {
  return [...(raw ? [RAW] : []), ...(csv ? [CSV] : [])]
}

function aligned(rows: readonly string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0)
  )
  const pad = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0)
  return rows.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd()).join('\n')
}

export function printWarning({ code, message }: Warning): string {
  return printable(`${code}: ${message}`)
}

/** How an output format writes a route's section, and a list under a heading. */
interface Layout {
  section: (route: RouteReport) => string
  list: (heading: string, items: readonly string[]) => string
}

function document({ routes, unhandled, warnings }: Report, { section, list }: Layout): string {
  const blocks = routes.length > 0 ? routes.map(section) : [NO_ROUTES]
  if (unhandled.length > 0) blocks.push(list(UNHANDLED, unhandled.map(printable)))
  if (warnings.length > 0) blocks.push(list('Warnings', warnings.map(printWarning)))
  if (routes.length > 0) blocks.push(LEGEND)
  return `${blocks.join('\n\n')}\n`
}

export function printReport(report: Report): string {
  return document(report, {
    section(route) {
      const tables = route.parts.map((part) => aligned(rowsOf(route, part))).join('\n\n')
      const lines = [printable(route.route), ...notesOf(route).map((note) => `  ${note}`), tables]
      return lines.filter(Boolean).join('\n')
    },
    list: (heading, items) => [heading, ...items].join('\n  ')
  })
}

export function printMarkdown(report: Report): string {
  const escape = (text: string): string => text.replace(/[\\`*_[\]<>|&#~$]/g, '\\$&')
  const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`
  const table = ([header = [], ...rows]: readonly string[][]): string =>
    [header.map(escape), header.map(() => '---'), ...rows.map((row) => row.map(escape))]
      .map(line)
      .join('\n')
  return document(report, {
    section(route) {
      const tables = route.parts.map((part) => table(rowsOf(route, part)))
      const heading = `## ${escape(printable(route.route))}`
      return [heading, ...notesOf(route), ...tables].join('\n\n')
    },
    list: (heading, items) =>
      [`## ${heading}\n`, ...items.map((item) => `- ${escape(item)}`)].join('\n')
  })
}
