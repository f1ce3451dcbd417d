import type { Viewer } from '../../lib/index.js'
import { Person, type PersonRow } from './models.js'

/** A spreadsheet would run text that starts like a formula, unless an apostrophe comes first. */
function cell(value: unknown): string {
  if (typeof value === 'number') return String(value)
  const text = typeof value === 'string' ? value : ''
  return `"${text.replace(/^[=+\-@\t\r\n]/, "'$&").replaceAll('"', '""')}"`
}

/** The lines of a CSV file, with an empty cell for what the caller may not read of a person. */
export async function* csvLines(
  people: AsyncIterable<PersonRow>,
  viewer: Viewer
): AsyncGenerator<string> {
  const writer = viewer.writer(Person)
  const columns = Object.keys(Person.properties).filter((key) => writer.sourcePaths.includes(key))
  yield `${columns.join()}\r\n`
  for await (const person of people) {
    const row = writer.project(person) as Record<string, unknown>
    yield `${columns.map((column) => cell(row[column])).join()}\r\n`
  }
}
