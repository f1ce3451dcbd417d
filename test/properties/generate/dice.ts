import fc from 'fast-check'

const TAPE_LENGTH = 900
const FACES = 10_000

/**
 * The random numbers behind a case. A value depends on its model and a model on its views, so the
 * generators read from a tape. Zero always picks the plainest option, so a shorter or emptier tape
 * gives a smaller case.
 */
class Tape extends fc.Arbitrary<number[]> {
  generate(random) {
    const rolls = Array.from({ length: TAPE_LENGTH }, () => random.nextInt(0, FACES - 1))
    return new fc.Value(rolls, undefined)
  }

  canShrinkWithoutContext(value): value is number[] {
    return Array.isArray(value)
  }

  shrink(rolls) {
    return fc.stream(simplerTapes(rolls)).map((simpler) => new fc.Value(simpler, undefined))
  }
}

function* simplerTapes(rolls) {
  for (let size = 512; size >= 1; size /= 2) {
    for (let end = rolls.length; end > 0; end -= size) {
      const start = Math.max(0, end - size)
      const part = rolls.slice(start, end)
      yield rolls.toSpliced(start, part.length)
      if (part.some(Boolean)) yield rolls.toSpliced(start, part.length, ...part.map(() => 0))
    }
  }
}

/** Two tapes, so that shrinking the model does not shift the choices made for the value. */
export const tapes = fc.tuple(new Tape(), new Tape())

/** Makes choices from a tape, and adds to `reached` the name of each feature that they lead to. */
export function diceOf(rolls, reached) {
  let position = 0
  const roll = () => rolls[position++] ?? 0
  const below = (limit) => Math.floor((roll() * limit) / FACES)
  const chance = (probability) => roll() >= FACES * (1 - probability)
  const pick = (options) => options[below(options.length)]
  const note = (feature) => {
    reached.add(feature)
    return feature
  }
  return {
    below,
    chance,
    pick,
    note,
    sometimes: (probability, feature) => chance(probability) && Boolean(note(feature)),
    take: (pool) => pool.splice(below(pool.length), 1)[0],
    times: (least, most, make) =>
      Array.from({ length: least + below(most - least + 1) }, (_, index) => make(index)),
    weighted: (weights) =>
      pick(Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)))
  }
}
