import { getOrCreate, memoize } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import {
  copyOf,
  isDeepStrictEqual,
  isDictionary,
  isList,
  toList,
  type Dictionary
} from '../../util/values.js'
import { BACKUPS, COPIES, ENTRY, FIELD, HIDDEN_COPIES, MODEL, UNREADABLE } from './keywords.js'
import {
  addMark,
  backupOf,
  copiesOn,
  fitsInBackups,
  further,
  isGuard,
  mapTable,
  marksOn,
  otherRulesOf,
  type CopyStep,
  type MarkCopy
} from './mark-copies.js'

type Marks = readonly MarkCopy[]
type SchemaEdit = (schema: Dictionary) => Dictionary

/** The keywords under which copies are left, and the step that each takes. */
const STEPS = new Map<string, readonly CopyStep[]>([
  ...['allOf', 'anyOf', 'oneOf'].map((keyword) => [keyword, []] as const),
  ['properties', ['field']],
  ...['items', 'additionalItems', 'patternProperties', 'additionalProperties'].map(
    (keyword) => [keyword, ['item']] as const
  ),
  ['$defs', ['definition']]
])

/** For each keyword's value that got copies of a mark: the value that it replaced. */
const beforeCopies = new WeakMap<object, { mark: MarkCopy; before: unknown }>()

/** Caches `withoutOwnCopies`. Shapes are cached by schema, so its results must be stable. */
const withoutCopies = new WeakMap<Dictionary, Dictionary>()

/** Passes each schema inside `schema` that needs a copy of `mark` through `withCopy`, in place. */
export function spreadMark(
  schema: Dictionary,
  mark: MarkCopy,
  withCopy: (inner: Dictionary, copy: MarkCopy, keyword: string) => Dictionary
): Dictionary {
  if (mark.path.at(-1) === 'field' || isLeaf(schema)) return schema
  const hasBackups = mark.path.length === 0 && mark.keyword !== BACKUPS && fitsInBackups(mark)
  for (const [keyword, steps] of STEPS) {
    if (!(keyword in schema) || (keyword === 'properties' && hasBackups)) continue
    const copy = further(mark, steps)
    const before = schema[keyword]
    schema[keyword] = mapUnder(schema, keyword, (inner) => withCopy(inner, copy, keyword))
    if (schema[keyword] !== before) beforeCopies.set(schema[keyword] as object, { mark, before })
  }
  return schema
}

/** A schema without the copies of the marks that it still has. */
export function withoutOwnCopies(schema: Dictionary): Dictionary {
  if (!(FIELD in schema || MODEL in schema || BACKUPS in schema || ENTRY in schema)) return schema
  if (isLeaf(schema)) return schema
  return getOrCreate(withoutCopies, schema, () => {
    const result = withoutCopiesOf(marksOn(schema), schema, [])
    withoutCopies.set(result, result)
    return result
  })
}

/** Returns a schema with any marks that it lost put back from their copies. */
export function restoreMarks(given: Dictionary): Dictionary {
  // Most schemas are leaves, and an entry in the caches for each would slow garbage collection.
  if (isLeaf(given) && copiesOn(given).length === 0) return given
  return withLostMarks(withoutOwnCopies(given))
}

/** Whether a schema has no other schema inside it that could have a copy of a mark. */
function isLeaf(schema: Dictionary): boolean {
  for (const keyword of Object.keys(schema)) {
    if (!STEPS.has(keyword)) continue
    if (keyword !== 'allOf' || !toList(schema.allOf).every(isGuard)) return false
  }
  return true
}

const withLostMarks = memoize((schema: Dictionary): Dictionary => {
  const lost = lostMarks(schema, [])
  if (lost.length === 0) return schema
  const result = withHiddenCopies([], withoutCopiesOf(lost, schema, []))
  for (const mark of lost.toReversed()) restore(mark, result)
  withoutCopies.set(result, result)
  return result
})

/** The marks that a schema lost: its own copies, and the copies that all its children share. */
function lostMarks(schema: Dictionary, ancestors: Dictionary[], isField = false): Marks {
  // A TypeBox 0.34 module merges a `byView` with its only entry, so marks meet their own copies.
  const own = ENTRY in schema ? subtract(copiesOn(schema), marksOn(schema)) : copiesOn(schema)
  if (isLeaf(schema) || ancestors.includes(schema)) return own
  const around = [...ancestors, schema]
  let shared: Marks | undefined
  for (const keyword of STEPS.keys()) {
    const step = STEPS.get(keyword)?.[0]
    if (!(keyword in schema) || (isField && step)) continue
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

/** Removes one copy of each mark from the nested schemas. Any copy left is of a lost mark. */
function withoutCopiesOf(marks: Marks, schema: Dictionary, ancestors: Dictionary[]): Dictionary {
  let result = schema
  for (const [keyword, steps] of STEPS) {
    if (!(keyword in schema) || ancestors.includes(schema)) continue
    const value = strip(keyword, steps)
    if (value !== schema[keyword]) result = Object.assign(copyOf(result), { [keyword]: value })
  }
  return result

  function strip(keyword: string, steps: readonly CopyStep[]): unknown {
    // If possible, return the original schemas, because other models may share them.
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

/** Puts a lost mark back. On only a part of the marked value, a mark can hide but never open. */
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
  // These rules name or obtain the whole value, so they can safely be dropped for a part of it.
  const ofWhole = ['name', 'needs', 'load', ...(path.includes('item') ? ['as', 'compute'] : [])]
  const rule = otherRulesOf(mark).find((name) => !ofWhole.includes(name))
  if (rule === undefined) return
  schema[UNREADABLE] =
    `it was taken out of an object or a list that has the rule ${quote(rule)}, which cannot apply to only a part of it. Derive the model first, and mark the result`
}

const TABLES = ['properties', 'patternProperties', '$defs']

/** The schemas under a keyword. Under `$defs`, only the root of a `Type.Cyclic` counts. */
function innerUnder(schema: Dictionary, keyword: string): Dictionary[] {
  const value = schema[keyword]
  const hasKeys = isDictionary(value) && TABLES.includes(keyword)
  const all = hasKeys ? Object.values(value) : toList(value)
  const own = hasKeys && keyword === '$defs' ? [value[String(schema.$ref)]] : all
  return own.filter((inner): inner is Dictionary => isDictionary(inner) && !isGuard(inner))
}

/** A keyword's value with each schema replaced, or the same value if no schema changes. */
function mapUnder(schema: Dictionary, keyword: string, change: SchemaEdit): unknown {
  const value = schema[keyword]
  const changes = new Map(innerUnder(schema, keyword).map((inner) => [inner, change(inner)]))
  if ([...changes].every(([inner, changed]) => inner === changed)) return value
  const visit = (inner: unknown): unknown => changes.get(inner as Dictionary) ?? inner
  if (isList(value)) return value.map(visit)
  return TABLES.includes(keyword) && isDictionary(value) ? mapTable(value, visit) : visit(value)
}

function withHiddenCopies(copies: Marks, schema: Dictionary): Dictionary {
  return Object.assign(copyOf(schema, [COPIES]), { [HIDDEN_COPIES]: copies })
}

/** Each of `others` removes only one of `marks`, because two schemas may have had equal marks. */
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
