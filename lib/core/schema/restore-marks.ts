import { isDeepStrictEqual } from 'node:util'
import { getOrCreate, memoize } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { copyOf, type Dictionary } from '../../util/values.js'
import { BACKUPS, COPIES, ENTRY, FIELD, HIDDEN_COPIES, MODEL, UNREADABLE } from './keywords.js'
import {
  addMark,
  backupOf,
  beforeCopies,
  copiesOn,
  fitsInBackups,
  further,
  innerUnder,
  mapUnder,
  marksOn,
  otherRulesOf,
  STEPS,
  type MarkCopy,
  type Step
} from './mark-copies.js'

type Marks = readonly MarkCopy[]

/** The results of the next two functions. A shape is known by the identity of its schemas. */
const withoutCopies = new WeakMap<Dictionary, Dictionary>()

/** A schema without the copies of the marks that it still has. */
export function withoutOwnCopies(schema: Dictionary): Dictionary {
  if (!(FIELD in schema || MODEL in schema || BACKUPS in schema || ENTRY in schema)) return schema
  return getOrCreate(withoutCopies, schema, () => {
    const result = withoutCopiesOf(marksOn(schema), schema, [])
    withoutCopies.set(result, result)
    return result
  })
}

/** A schema with the marks that it lost, as far as their copies show them. */
export function restoreMarks(given: Dictionary): Dictionary {
  return withLostMarks(withoutOwnCopies(given))
}

const withLostMarks = memoize((schema: Dictionary): Dictionary => {
  const lost = lostMarks(schema, [])
  if (lost.length === 0) return schema
  const result = withHiddenCopies([], withoutCopiesOf(lost, schema, []))
  for (const mark of lost.toReversed()) restore(mark, result)
  withoutCopies.set(result, result)
  return result
})

/** The copies on a schema, and those that every schema inside it has. */
function lostMarks(schema: Dictionary, ancestors: Dictionary[], isField = false): MarkCopy[] {
  // A module of TypeBox 0.34 merges a `byView` with its only entry, and so marks with their copies.
  const own = subtract(copiesOn(schema), ENTRY in schema ? marksOn(schema) : [])
  const around = [...ancestors, schema]
  let shared: MarkCopy[] | undefined
  for (const [keyword, [step]] of STEPS) {
    if (!(keyword in schema) || (isField && step) || ancestors.includes(schema)) continue
    for (const inner of innerUnder(schema, keyword)) {
      const lost = lostMarks(withoutOwnCopies(inner), around, isField || step === 'field')
        .filter((mark) => !step || mark.path.at(-1) === step)
        .filter((mark) => step !== 'field' || !fitsInBackups(mark))
        .map((mark) => (step ? { ...mark, path: mark.path.slice(0, -1) } : mark))
      shared = shared ? subtract(shared, subtract(shared, lost)) : lost
      if (shared.length === 0) return own
    }
  }
  return [...own, ...subtract(shared ?? [], own)]
}

/** Takes one copy of each mark from the schemas inside. Any other copy is of a mark that is gone. */
function withoutCopiesOf(marks: Marks, schema: Dictionary, ancestors: Dictionary[]): Dictionary {
  let result = schema
  for (const [keyword, steps] of STEPS) {
    if (!(keyword in schema) || ancestors.includes(schema)) continue
    const value = strip(keyword, steps)
    if (value !== schema[keyword]) result = Object.assign(copyOf(result), { [keyword]: value })
  }
  return result

  function strip(keyword: string, steps: readonly Step[]): unknown {
    // Where it can, it goes back to the very schemas that were marked, which others may share.
    const known = beforeCopies.get(schema[keyword] as object)
    const rest = known ? subtract(marks, [known.mark]) : marks
    if (known && rest.length < marks.length) {
      const earlier = { $ref: schema.$ref, [keyword]: known.before }
      return withoutCopiesOf(rest, earlier, [...ancestors, schema])[keyword]
    }
    const copies = marks
      .filter(({ path }) => steps.length === 0 || path.at(-1) !== 'field')
      .map((mark) => further(mark, steps))
    if (copies.length === 0) return schema[keyword]
    return mapUnder(schema, keyword, (inner) => {
      const stripped = withoutCopiesOf(copies, inner, [...ancestors, schema])
      const left = subtract(copiesOn(inner), copies)
      return left.length < copiesOn(inner).length ? withHiddenCopies(left, stripped) : stripped
    })
  }
}

/** On a part of the marked value, such as one field among others, a mark can only hide. */
function restore(mark: MarkCopy, schema: Dictionary): void {
  const { keyword, value, path } = mark
  // A model's rules are for the objects of a union, and not for its other variants.
  if (keyword === MODEL && path.length === 0 && (schema.type ?? 'object') !== 'object') return
  if (path.length === 0 && !(keyword === ENTRY && ENTRY in schema)) {
    addMark(schema, keyword, value)
    return
  }
  const rules = keyword === ENTRY ? { read: value } : (value as Dictionary)
  const isOwnField = keyword === MODEL && !path.includes('item')
  addMark(schema, BACKUPS, backupOf(isOwnField ? 'model' : 'part', rules))
  // These say how the whole is named or obtained, so a part loses nothing with them.
  const ofWhole = ['name', 'needs', 'load', ...(path.includes('item') ? ['as', 'compute'] : [])]
  const rule = otherRulesOf(mark).find((name) => !ofWhole.includes(name))
  if (rule === undefined) return
  schema[UNREADABLE] =
    `it was taken out of an object or a list that has the rule ${quote(rule)}, which cannot apply to only a part of it. Derive the model first, and mark the result`
}

function withHiddenCopies(copies: Marks, schema: Dictionary): Dictionary {
  return Object.assign(copyOf(schema, [COPIES]), { [HIDDEN_COPIES]: copies })
}

/** Two schemas may have had equal marks, so each of `others` takes only one of `marks` away. */
function subtract(marks: Marks, others: Marks): MarkCopy[] {
  const left = [...marks]
  for (const { keyword, value, path } of others) {
    const isAlike = (mark: MarkCopy): boolean =>
      mark.keyword === keyword && mark.path.length === path.length
    const index = left.findIndex((mark) => isAlike(mark) && isDeepStrictEqual(mark.value, value))
    if (index >= 0) left.splice(index, 1)
  }
  return left
}
