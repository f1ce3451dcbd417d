import dependencies from './dependencies.cjs'

const MOST_LISTED = 12

export function quote(name: unknown): string {
  return typeof name === 'string'
    ? JSON.stringify(name)
    : `(${name === null ? 'null' : typeof name})`
}

/** A sentence that offers the known name nearest to a misspelt one, or else lists the known names. */
export function suggest(name: unknown, known: readonly string[]): string {
  if (known.length === 0) return 'There are none'
  const text = typeof name === 'string' ? name : ''
  const { closest, distance } = dependencies.levenshtein()
  const nearest = closest(text, [...known])
  const isNear = distance(text, nearest) <= Math.max(2, nearest.length / 2)
  return isNear || known.length > MOST_LISTED
    ? `Did you mean ${quote(nearest)}?`
    : `Use one of ${known.map(quote).join(', ')}`
}

/** A path as an error message names it. */
export function placeOf(path: string): string {
  return path === '' ? 'the root' : `"${path}"`
}

/** The first of `name`, `name2`, `name3`, … that is free. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let candidate = name
  for (let number = 2; isTaken(candidate); number++) candidate = `${name}${number}`
  return candidate
}
