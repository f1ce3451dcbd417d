import {
  addMark,
  copiesOn,
  fitsInBackups,
  further,
  keywords,
  marksOn,
  pickKeywords,
  type CopyStep,
  type MarkCopy
} from '../../core/index.js'
import { errorCodes } from '../../util/errors.js'
import { mapValues, toList, unique, type Dictionary } from '../../util/values.js'
import { valuesIn } from '../../util/walk.js'
import {
  cloneWith,
  cloneWithInner,
  contains,
  customSchema,
  forEveryClone,
  globalRegistry,
  innerOf,
  isZod,
  lineageOf,
  metadataOf,
  parseWithFirst,
  wrappedBy,
  type ZodRun,
  type ZodSchema
} from './internals.js'

// The helpers keep their keywords in a schema's definition, which Zod copies into every schema that
// it derives. Metadata would not survive `pick` or `extend`.

const { EARLIER, BACKUPS, HIDDEN_COPIES, ENTRY, KEY_OF } = keywords
const MARKS = Symbol.for('fastify-json-views.marks')
/** A field that was cloned to get a backup of its object's mark keeps the original here. */
const BACKED_UP = Symbol.for('fastify-json-views.backed-up')
/** Set on a schema that is its parent plus the copy of a mark. Zod's clones do not inherit it. */
const HAS_COPY = Symbol.for('fastify-json-views.has-copy')
/** The keywords that `protect` copied into a schema's metadata, which must not count twice. */
const REPEATED = Symbol.for('fastify-json-views.repeated')

const LOST_FUNCTIONS =
  'the conversion to JSON Schema lost its functions. Pass the Zod schema itself'

/** The keywords that the helpers gave a schema. */
export function helperMarksOf(schema: ZodSchema): Dictionary {
  return (Reflect.get(schema._zod.def, MARKS) ?? {}) as Dictionary
}

/** The marks on a schema itself, from the helpers and from `.meta()`, and its other `x-` keywords. */
export function keywordsOf(schema: ZodSchema): Dictionary {
  const layers = [helperMarksOf(schema)]
  for (const layer of lineageOf(schema)) {
    const metadata = metadataOf(layer)
    const repeated = Reflect.get(metadata, REPEATED) as Dictionary | undefined
    const isOwn = (key: string): boolean =>
      /^x(-|[vw])/i.test(key) && !(key in helperMarksOf(layer) && repeated?.[key] === metadata[key])
    const keys = Object.keys(metadata).filter(isOwn)
    if (keys.length > 0) layers.push(pickKeywords(metadata, keys))
  }
  const merged = Object.assign({}, ...layers.toReversed()) as Dictionary
  if (layers.length === 1) return merged
  // A later `.meta()` replaces a keyword, but a field with two marks must obey both.
  for (const [latest, earlier] of Object.entries(EARLIER)) {
    const [first, ...rest] = unique(
      layers.flatMap((layer) => (latest in layer ? [layer[latest], ...toList(layer[earlier])] : []))
    )
    if (latest in merged) merged[latest] = first
    if (rest.length > 0) merged[earlier] = rest
  }
  return merged
}

/**
 * Clones a schema, and replaces its helpers' keywords by `marks`. The schemas inside get a copy of
 * the `added` mark, so that it survives `unwrap`. An object's fields get the `backup`, because `merge`
 * and a spread of `shape` keep only the fields.
 */
export function withMarks(
  schema: ZodSchema,
  marks: Dictionary,
  added: MarkCopy,
  backup?: Dictionary
): ZodSchema {
  const { def } = schema._zod
  const isCopy = copiesOn(marks).includes(added)
  const hasBackups = !isCopy && added.keyword !== BACKUPS && fitsInBackups(added)
  // Copies stop at a field, and at a `z.lazy` inside a list, which may be that list again.
  const isLast = added.path.at(-1) === 'field' || (def.type === 'lazy' && added.path.length > 0)
  const markInner = (given: ZodSchema, steps: readonly CopyStep[]): ZodSchema => {
    const isField = steps[0] === 'field'
    const inner = isField && backup ? withBackup(given, backup) : given
    return isLast || (isField && hasBackups) ? inner : withCopy(inner, further(added, steps))
  }
  const marked = cloneWithInner(schema, markInner, { [MARKS]: marks, [BACKED_UP]: undefined })
  // A clone lacks what `z.instanceof` and others set on a schema after building it.
  if (isCopy) marked._zod.run = (payload, context) => schema._zod.run(payload, context)
  return MARKS in def ? marked : forEveryClone(marked, protect)
}

function withMark(schema: ZodSchema, keyword: string, value: unknown): ZodSchema {
  const marks = { ...helperMarksOf(schema) }
  return withMarks(schema, marks, addMark(marks, keyword, value))
}

function withBackup(property: ZodSchema, backup: Dictionary): ZodSchema {
  const copy = withMark(property, BACKUPS, backup)
  Reflect.set(copy._zod.def, BACKED_UP, property)
  return copy
}

function withCopy(schema: ZodSchema, mark: MarkCopy): ZodSchema {
  const marks = helperMarksOf(schema)
  const copy = withMarks(schema, { ...marks, [HIDDEN_COPIES]: [mark, ...copiesOn(marks)] }, mark)
  Reflect.set(copy._zod, HAS_COPY, true)
  return copy
}

/** A schema without copies of marks. With a `holder`, it loses only the copies of that one's marks. */
export function withoutCopies(schema: ZodSchema, holder?: ZodSchema): ZodSchema {
  if (!isZod(schema) || !(HAS_COPY in schema._zod)) return schema
  const [copy] = copiesOn(helperMarksOf(schema))
  const marks = helperMarksOf(holder ?? schema)
  const isHeld = [...marksOn(marks), ...copiesOn(marks)].some(({ value }) => value === copy?.value)
  return isHeld ? withoutCopies(schema._zod.parent as ZodSchema, holder) : schema
}

/** The fields, items and options of a schema, without the copies of its own marks. */
export function childrenOf(schema: ZodSchema): ZodSchema[] {
  const children = innerOf(schema, 'alternative', 'item', 'field', 'other')
  return children.map((child) => withoutCopies(child, schema))
}

export function hasMarkKeyword(keywords: Dictionary): boolean {
  const isMark = (keyword: string): boolean => /^x-?(view|veiw)/i.test(keyword)
  return HIDDEN_COPIES in keywords || Object.keys(keywords).some(isMark)
}

export function containsMarks(schema: ZodSchema): boolean {
  const inside = (outer: ZodSchema): ZodSchema[] => [...wrappedBy(outer), ...childrenOf(outer)]
  return contains(schema, (inner) => hasMarkKeyword(keywordsOf(inner)), inside)
}

/** The union for `views.byView`. Each option is marked with the view that it is for. */
export function byViewUnion(entries: Readonly<Record<string, ZodSchema>>): ZodSchema {
  const options = Object.entries(entries).map(([view, entry]) => withMark(entry, ENTRY, view))
  const [first] = options as [ZodSchema]
  if (first.or) return cloneWith(first.or(first), { options })
  const parse: ZodRun = (payload, context) => parseWithFirst(options, payload, context)
  const optin = options.find(({ _zod }) => _zod.optin)?._zod.optin
  const optout = options.find(({ _zod }) => _zod.optout)?._zod.optout
  return customSchema(first, { type: 'union', options, [MARKS]: {} }, { parse, optin, optout })
}

/** The string for `views.keyOf`. The parser of each view checks which field it names. */
export function keyOfString(model: ZodSchema, options: Dictionary): ZodSchema {
  const marks = { ...options, [KEY_OF]: { model: () => model } }
  // Zod 4.5 renamed the value that marks a key with a default.
  const defaulted = model._zod.version.minor < 5 ? 'optional' : 'defaulted'
  const optin = options.default === undefined ? undefined : defaulted
  const parse: ZodRun = (payload) => {
    const value = (payload.value ??= options.default)
    if (typeof value === 'string') return payload
    payload.issues.push({ code: 'invalid_type', expected: 'string', input: value })
    return payload
  }
  const schema = customSchema(model, { type: 'string', [MARKS]: marks }, { parse, optin })
  return forEveryClone(schema, protect)
}

/** Whether an object has each of the target's fields, as a clone or an extension of it has. */
export function isOrExtends(object: ZodSchema, target: ZodSchema): boolean {
  if (lineageOf(object).at(-1) === lineageOf(target).at(-1)) return true
  if ([object, target].some(({ _zod }) => _zod.def.type !== 'object')) return false
  const { shape } = object._zod.def
  return Object.entries(target._zod.def.shape).every(
    ([key, field]) => Object.hasOwn(shape, key) && baseOf(shape[key] as ZodSchema) === baseOf(field)
  )
}

/** A field as it was before `partial`, `required` or a backup. */
function baseOf(given: ZodSchema): ZodSchema {
  const field = withoutCopies(given)
  const { def } = field._zod
  const original = Reflect.get(def, BACKED_UP) as ZodSchema | undefined
  const inner = original ?? (def.type.endsWith('optional') ? def.innerType : undefined)
  return inner ? baseOf(inner) : field
}

/** Makes `z.toJSONSchema` keep a schema's marks, and makes a provider refuse to serialize it. */
function protect(schema: ZodSchema): void {
  const repeated = mapValues(helperMarksOf(schema), (rules) =>
    valuesIn(rules).some((rule) => typeof rule === 'function') ? { [LOST_FUNCTIONS]: true } : rules
  )
  const registry = globalRegistry()
  registry?.add(schema, { ...registry.get(schema), ...repeated, [REPEATED]: repeated })

  const { run } = schema._zod
  schema._zod.run = (payload, context) => {
    const isUnknown = context.direction === 'backward' && !context.isFromPlugin
    if (isUnknown && !encodings.has(context)) refuseProvider(context)
    return run(payload, context)
  }
}

/** The contexts of the `z.encode` calls that are known not to come from a provider. */
const encodings = new WeakSet<object>()

/**
 * A type provider encodes a marked schema only where the plugin is missing, and would send every
 * field. Its call looks like the application's own `z.encode`, so only the stack tells them apart.
 */
function refuseProvider(context: object): void {
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = Infinity
  const { stack = '' } = new Error()
  Error.stackTraceLimit = stackTraceLimit
  if (/type-provider-zod[\\/](dist|src)[\\/]/.test(stack)) {
    throw new errorCodes.FST_VIEWS_ROUTE_NOT_HANDLED(
      "The reply's schema has marks, but fastify-json-views is not registered. Use await app.register(fastifyViews, …) before the route"
    )
  }
  encodings.add(context)
}
