// Turns well-formed input into input that nobody planned for.

const ODD_KEYS = ['__proto__', 'constructor', 'toJSON', 'then', 'length', '', '0', 'a/b~c', '$ref']
const ODD_VALUES = ['null', 'true', '0', '-1.5', '1e308', '""', '"text"', '[]', '{}', '[null]']
const ORDINARY = { enumerable: true, writable: true, configurable: true }
const LONG_KEY = 'k'.repeat(20_000)

const isContainer = (value) => value !== null && typeof value === 'object'
const copyOf = (value) => JSON.parse(JSON.stringify(value))

/** Each place in a value, as its container and its key. */
function placesIn(container) {
  return Object.entries(container).flatMap(([key, inner]) => [
    [container, key],
    ...(isContainer(inner) ? placesIn(inner) : [])
  ])
}

function put(container, key, value) {
  if (Array.isArray(container)) container.push(value)
  else Object.defineProperty(container, key, { value, ...ORDINARY })
}

/** A copy of a JSON value in which some parts are replaced, wrapped, dropped or repeated elsewhere. */
export function damagedJson(dice, value) {
  const holder = [copyOf(value)]
  dice.times(1, 3, () => {
    const places = placesIn(holder)
    const [container, key] = dice.pick(places)
    const [otherContainer, otherKey] = dice.pick(places)
    const other = copyOf(otherContainer[otherKey])
    const odd = JSON.parse(dice.pick(ODD_VALUES))
    const replace = (value) => Object.defineProperty(container, key, { value, ...ORDINARY })
    const damages = [
      () => replace(odd),
      () => replace(other),
      () => replace([container[key]]),
      () => replace({ [otherKey]: container[key] }),
      () => Array.isArray(container) || Reflect.deleteProperty(container, key),
      () => put(container, otherKey, other),
      () => put(container, dice.pick([...ODD_KEYS, LONG_KEY]), dice.pick([odd, other]))
    ]
    dice.pick(damages)()
  })
  return holder[0]
}

/** A text in which some characters are dropped or replaced with `noise`. */
export function damagedText(dice, text, noise) {
  const characters = [...text]
  dice.times(0, 4, () =>
    characters.splice(dice.below(characters.length + 1), dice.below(3), dice.pick(['', ...noise]))
  )
  return characters.join('')
}
