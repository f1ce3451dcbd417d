const NOISE = [...'.,/()*-\\# \n', '\r\n', '\ufeff', '((((', '__proto__', 'constructor', '\u0000']

/** Every path into a JSON value, as a list of keys. */
export function pathsInto(value) {
  if (Array.isArray(value)) return value.flatMap(pathsInto)
  if (value === null || typeof value !== 'object') return []
  return Object.entries(value).flatMap(([key, inner]) => [
    [key],
    ...pathsInto(inner).map((path) => [key, ...path])
  ])
}

/** Some of `paths` to keep and some to remove. In them, `null` stands for `*`. */
export function selectionFrom(dice, paths) {
  const starred = () =>
    dice.pick(paths).map((key) => (dice.sometimes(0.12, 'paths: *') ? null : key))
  const remove = dice.sometimes(0.4, 'paths: removal') ? dice.times(1, 2, starred) : []
  const keepsRest = remove.length > 0 && dice.sometimes(0.4, 'paths: only removals')
  return { keep: keepsRest ? [] : dice.times(1, 4, starred), remove }
}

/** One of the many spellings of a selection, as lines. */
export function spellSelection(dice, { keep, remove }) {
  const name = (key) => (key === null ? '*' : key.replace(/[^\w]/g, '\\$&'))
  const padded = (text) => (dice.chance(0.1) ? ` ${text} ` : text)
  const dotted = (path) => path.map((key) => padded(name(key))).join(dice.pick(['.', '/']))
  const grouped = (paths) =>
    [...new Set(paths.map(([first]) => first))].flatMap((first) => {
      const tails = paths.filter((path) => path[0] === first).map((path) => path.slice(1))
      const deeper = tails.filter((tail) => tail.length > 0)
      return [
        ...(deeper.length < tails.length ? [name(first)] : []),
        ...(deeper.length > 0 ? [`${name(first)}(${grouped(deeper).join(',')})`] : [])
      ]
    })
  const kept = dice.sometimes(0.4, 'paths: groups') ? grouped(keep) : keep.map(dotted)
  const removed = remove.map((path) => `-${dotted(path).trimStart()}`)
  return dice.chance(0.5) ? [...removed, ...kept] : [...kept, ...removed]
}

export function joinLines(dice, lines) {
  const text = lines.join(dice.pick([',', ' , ', '\n', '\r\n\r\n', '\n# a comment, (really\n']))
  return dice.chance(0.1) ? `\ufeff${text}\n` : text
}

/** Text that is near to a spec: real names, also hidden ones, among the parser's own characters. */
export function fuzzedSpec(dice, paths) {
  const names = [...paths.flat(), 'nowhere']
  if (paths.length === 0 || dice.chance(0.4)) {
    return dice.times(0, 8, () => dice.pick(dice.chance(0.5) ? NOISE : names)).join('')
  }
  const characters = [...joinLines(dice, spellSelection(dice, selectionFrom(dice, paths)))]
  dice.times(0, 2, () =>
    characters.splice(dice.below(characters.length + 1), dice.below(2), dice.pick(['', ...NOISE]))
  )
  return characters.join('')
}
