import { errorCodes } from '../../util/errors.js'
import * as keywords from '../../core/schema/keywords.js'
import {
  addMark,
  copiesOn,
  fitsInBackups,
  further,
  marksOn,
  type MarkCopy
} from '../../core/schema/mark-copies.js'
import {
  isDictionary,
  isList,
  mapValues,
  toList,
  unique,
  type Dictionary
} from '../../util/values.js'
import {
  cloneWith,
  cloneWithInner,
  customSchema,
  forEveryClone,
  globalRegistry,
  isZod,
  lineageOf,
  metadataOf,
  parseWithFirst,
  type ZodSchema
} from './internals.js'

// The helpers keep their keywords in a schema's definition, which Zod copies into every schema that
// it derives. Metadata would not survive `pick` or `extend`.

const { FIELD, MODEL, EARLIER_FIELDS, EARLIER_MODELS, BACKUPS, HIDDEN_COPIES, ENTRY, KEY_OF } =
  keywords
const MARKS = Symbol.for('fastify-json-views.marks')
/** On a property that was cloned to take a backup: the property as it was. */
const BACKED_UP = Symbol.for('fastify-json-views.backed-up')
/** On a schema that differs from its parent only by the copy of a mark. Its clones lack this. */
const HAS_COPY = Symbol.for('fastify-json-views.has-copy')
/** In metadata: the keywords that only repeat the definition's. */
const REPEATED = Symbol.for('fastify-json-views.repeated')

const LOST_FUNCTIONS =
  'the conversion to JSON Schema lost its functions. Pass the Zod schema itself'

/** The keywords that the helpers gave a schema. */
export function helperMarksOf(schema: ZodSchema): Dictionary {
  return (Reflect.get(schema._zod.def, MARKS) ?? {}) as Dictionary
}

/** The marks on a schema itself, from the helpers and from `.meta()`, and its other `x-` keywords. */
export function keywordsOf(schema: ZodSchema): Dictionary {
  const layers = lineageOf(schema).map((layer) => {
    const metadata = metadataOf(layer)
    const repeated = (Reflect.get(metadata, REPEATED) ?? {}) as Dictionary
    const isOwn = ([key, value]: [string, unknown]): boolean =>
      /^x(-|[vw])/i.test(key) && !(key in helperMarksOf(layer) && repeated[key] === value)
    return Object.fromEntries(Object.entries(metadata).filter(isOwn))
  })
  layers.unshift(helperMarksOf(schema))
  const merged = Object.assign({}, ...layers.toReversed()) as Dictionary
  // A later `.meta()` replaces a keyword, but a second mark must not lift the first.
  for (const [latest, earlier] of [
    [FIELD, EARLIER_FIELDS],
    [MODEL, EARLIER_MODELS]
  ] as const) {
    const [first, ...rest] = unique(
      layers.flatMap((layer) => (latest in layer ? [layer[latest], ...toList(layer[earlier])] : []))
    )
    if (latest in merged) merged[latest] = first
    if (rest.length > 0) merged[earlier] = rest
  }
  return merged
}

/**
 * A copy of a schema with these keywords in place of its earlier ones, and with copies of the `added`
 * mark inside. An object's properties get the `backup`, because `merge` and a spread of `shape` keep
 * nothing else of the object.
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
  // A list may hold itself through `z.lazy`, so the copies would have no end there.
  const isLast = added.path.at(-1) === 'field' || (def.type === 'lazy' && added.path.length > 0)
  const marked = cloneWithInner(
    schema,
    (given, steps) => {
      const isField = steps[0] === 'field'
      const inner = isField && backup ? withBackup(given, backup) : given
      return isLast || (isField && hasBackups) ? inner : withCopy(inner, further(added, steps))
    },
    { [MARKS]: marks, [BACKED_UP]: undefined }
  )
  // `z.instanceof` and others add to a schema what a clone of it lacks.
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

/** A schema as it was before it took copies. With a `holder`, only those of its marks are taken off. */
export function withoutCopies(schema: ZodSchema, holder?: ZodSchema): ZodSchema {
  if (!isZod(schema) || !(HAS_COPY in schema._zod)) return schema
  const [copy] = copiesOn(helperMarksOf(schema))
  const marks = helperMarksOf(holder ?? schema)
  const isHeld = [...marksOn(marks), ...copiesOn(marks)].some(({ value }) => value === copy?.value)
  return isHeld ? withoutCopies(schema._zod.parent as ZodSchema, holder) : schema
}

/** A union of the entries, each of which knows its view. */
export function byViewUnion(entries: Readonly<Record<string, ZodSchema>>): ZodSchema {
  const options = Object.entries(entries).map(([view, entry]) => withMark(entry, ENTRY, view))
  const [first] = options as [ZodSchema]
  if (first.or) return cloneWith(first.or(first), { options })
  return customSchema(
    first,
    { type: 'union', options, [MARKS]: {} },
    {
      parse: (payload, context) => parseWithFirst(options, payload, context),
      optin: options.find(({ _zod }) => _zod.optin)?._zod.optin,
      optout: options.find(({ _zod }) => _zod.optout)?._zod.optout
    }
  )
}

/** A string that names a field of `model`. Which ones it may name depends on the caller. */
export function keyOfString(model: ZodSchema, options: Dictionary): ZodSchema {
  const marks = { ...options, [KEY_OF]: { model: () => model } }
  // Zod 4.5 renamed the value that marks a key with a default.
  const optin = model._zod.version.minor < 5 ? 'optional' : 'defaulted'
  const schema = customSchema(
    model,
    { type: 'string', [MARKS]: marks },
    {
      optin: options.default === undefined ? undefined : optin,
      parse(payload) {
        const value = (payload.value ??= options.default)
        if (typeof value === 'string') return payload
        payload.issues.push({ code: 'invalid_type', expected: 'string', input: value })
        return payload
      }
    }
  )
  return forEveryClone(schema, protect)
}

/** Whether an object has each of the target's fields, as a clone or an extension of it has. */
export function hasFieldsOf(object: ZodSchema, target: ZodSchema): boolean {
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

/** Keeps the marks from being ignored by the two ways out of Zod: conversion, and a provider. */
function protect(schema: ZodSchema): void {
  const repeated = mapValues(helperMarksOf(schema), (rules) =>
    hasFunctions(rules) ? { [LOST_FUNCTIONS]: true } : rules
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

function hasFunctions(value: unknown): boolean {
  if (typeof value === 'function') return true
  return (isDictionary(value) || isList(value)) && Object.values(value).some(hasFunctions)
}

/** The encodings that are known to be the application's own. */
const encodings = new WeakSet<object>()

/**
 * A type provider encodes a marked schema only where the plugin is missing, and would send every
 * field. It calls Zod just as the application's own `z.encode` does, so only the stack tells.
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
