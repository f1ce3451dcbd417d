// Every generated leaf carries a number of its own, which survives any format and any coercion.
const FIRST = 9_870_000
const EPOCH = Date.UTC(2020, 0, 1)
const MARKER = /987\d{4}|2020-01-01T[\d:]{8}/g

export function markerSource() {
  let count = 0
  return {
    number: () => FIRST + ++count,
    text: () => `m${FIRST + ++count}`,
    date: () => new Date(EPOCH + ++count * 1000)
  }
}

export function markersIn(text) {
  return new Set(text.match(MARKER))
}
