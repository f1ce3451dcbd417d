// A value with its verdicts still in it, so that the branches of a union can be compared.
// An object is a Map from each stored key to `{ name, outcome, isExtra }`; an array is an array.

export const HIDDEN = Symbol('hidden')

/** Left out, but by no rule: this does not hide the same key in another branch. */
export const OMITTED = Symbol('omitted')

export const isShown = (outcome) => outcome !== HIDDEN && outcome !== OMITTED

/** `outcome`, less all that `rival` hides. */
export function less(outcome, rival) {
  if (rival === HIDDEN) return HIDDEN
  if (Array.isArray(outcome) && Array.isArray(rival)) {
    return outcome.map((item, index) => less(item, rival[index]))
  }
  if (!(outcome instanceof Map && rival instanceof Map)) return outcome
  return new Map(
    [...outcome].map(([key, entry]) => [
      key,
      { ...entry, outcome: less(entry.outcome, rival.get(key)?.outcome) }
    ])
  )
}

/** All that either shows, less all that either hides. A declared field beats an extra key. */
export function joined(first, second) {
  if (first === HIDDEN || second === HIDDEN) return HIDDEN
  if (Array.isArray(first)) return first.map((item, index) => joined(item, second[index]))
  if (!(first instanceof Map)) return first
  const result = new Map(first)
  for (const [key, entry] of second) {
    const known = first.get(key)
    if (!known) result.set(key, entry)
    else if (known.isExtra === entry.isExtra) {
      result.set(key, { ...known, outcome: joined(known.outcome, entry.outcome) })
    } else {
      const [extra, field] = known.isExtra ? [known, entry] : [entry, known]
      result.set(key, { ...field, outcome: less(field.outcome, extra.outcome) })
    }
  }
  return result
}

export function toJson(outcome) {
  if (Array.isArray(outcome)) return outcome.filter(isShown).map(toJson)
  if (!(outcome instanceof Map)) return outcome
  const shown = [...outcome.values()].filter((entry) => isShown(entry.outcome))
  return Object.fromEntries(shown.map((entry) => [entry.name, toJson(entry.outcome)]))
}
