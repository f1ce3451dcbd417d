import { once } from '../../util/cache.js'
import type { Step } from '../../core/schema/mark-copies.js'
import { isDictionary, isList, mapValues, type Dictionary } from '../../util/values.js'

// Zod is never imported, so that it stays optional and any copy of it works. This file says what is
// read of its schemas, and makes new ones from those at hand. It uses `_zod`, which Zod documents
// for library authors, and which `zod` and `zod/mini` share.

export interface Issue {
  code: string
  path: readonly PropertyKey[]
  message: string
  /** For a union: the issues of each option, with paths that start at the union. */
  errors?: Issue[][]
}

export interface Payload {
  value: unknown
  issues: unknown[]
}

export type Run = (
  payload: Payload,
  context: { direction?: string; async?: boolean }
) => Payload | Promise<Payload>

/** The parts of all kinds of definition. Each kind has only some. */
export interface Definition {
  type: string
  checks?: readonly { _zod: { def: Dictionary } }[]
  shape: Readonly<Record<string, ZodSchema>>
  catchall?: ZodSchema
  innerType?: ZodSchema
  element: ZodSchema
  items: readonly ZodSchema[]
  rest?: ZodSchema | null
  parts?: readonly unknown[]
  keyType?: ZodSchema
  valueType: ZodSchema
  options: readonly ZodSchema[]
  discriminator?: string
  left: ZodSchema
  right: ZodSchema
  in: ZodSchema
  out: ZodSchema
  reverseTransform?: (value: unknown, payload: Payload) => unknown
  defaultValue: unknown
  catchValue: (context: unknown) => unknown
}

export interface ZodSchema {
  _zod: {
    def: Definition
    constr: new (definition: object) => ZodSchema
    parent?: ZodSchema
    /** What a `z.lazy` stands for. */
    innerType?: ZodSchema
    /** Set if a key with this schema may be absent from the input, or from the output. */
    optin?: string
    optout?: string
    values?: ReadonlySet<unknown>
    parse: Run
    run: Run
  }
  safeParse: (value: unknown) => { data?: unknown; error?: { issues: Issue[] } }
  safeParseAsync: (value: unknown, context?: object) => Promise<ReturnType<ZodSchema['safeParse']>>
  /** The schemas of `zod/mini` lack these two. */
  meta?: () => Dictionary | undefined
  or?: (other: ZodSchema) => ZodSchema
}

interface Registry {
  get: (schema: ZodSchema) => Dictionary | undefined
  add: (schema: ZodSchema, metadata: Dictionary) => unknown
}

export function isZod(schema: unknown): schema is ZodSchema {
  return isDictionary(schema) && isDictionary(schema._zod) && 'constr' in schema._zod
}

/** Where `.meta()` keeps its data. All copies of Zod in a process share it. */
export function globalRegistry(): Registry | undefined {
  return Reflect.get(globalThis, '__zod_globalRegistry') as Registry | undefined
}

export function metadataOf(schema: ZodSchema): Dictionary {
  return schema.meta?.() ?? globalRegistry()?.get(schema) ?? {}
}

/** A schema, and those that it was cloned from by `describe`, `meta`, a check or a mark. */
export function lineageOf(schema: ZodSchema): ZodSchema[] {
  const { parent } = schema._zod
  return parent ? [schema, ...lineageOf(parent)] : [schema]
}

/** The schemas that describe the same value as a wrapper, such as `optional` or a pipe, does. */
export function wrappedBy({ _zod: { def, innerType } }: ZodSchema): ZodSchema[] {
  if (def.type === 'pipe') return [def.in, def.out]
  const inner = def.type === 'lazy' ? innerType : def.innerType
  return inner ? [inner] : []
}

/** The side of a pipe that describes the input. That of `z.preprocess` is the second. */
export function inputSideOf(def: Definition): 'in' | 'out' {
  return def.in._zod.def.type === 'transform' ? 'out' : 'in'
}

/** A copy with a changed definition. It calls no getter, as a recursive schema may be unfinished. */
export function cloneWith(
  { _zod: { def, constr: Schema } }: ZodSchema,
  changes: object
): ZodSchema {
  const parts = [def, changes].map((part) => Object.getOwnPropertyDescriptors(part))
  return new Schema(Object.defineProperties({}, { ...parts[0], ...parts[1] }))
}

/** The part of a definition that gives an object these fields. Each is made on its first use. */
export function shapeOf(keys: readonly string[], fieldAt: (key: string) => ZodSchema): object {
  const shape = {}
  for (const key of keys) {
    Object.defineProperty(shape, key, { enumerable: true, get: once(() => fieldAt(key)) })
  }
  return shape
}

/** The parts of a definition that hold the same value, and those that hold its items. */
const INNER_PARTS: [string[], Step[]][] = [
  [['innerType', 'in', 'out', 'options', 'left', 'right'], []],
  [['element', 'items', 'rest', 'valueType'], ['item']]
]

/** A clone with each schema directly inside it replaced. It inherits the schema's metadata. */
export function cloneWithInner(
  schema: ZodSchema,
  change: (inner: ZodSchema, steps: readonly Step[]) => ZodSchema,
  changes: Dictionary
): ZodSchema {
  const { def } = schema._zod
  for (const [parts, steps] of INNER_PARTS) {
    const visit = (inner: unknown): unknown => (isZod(inner) ? change(inner, steps) : inner)
    for (const part of parts.filter((name) => name in def)) {
      const inner: unknown = Reflect.get(def, part)
      changes[part] = isList(inner) ? inner.map(visit) : visit(inner)
    }
  }
  if (def.type === 'lazy') {
    changes.getter = once(() => change(schema._zod.innerType as ZodSchema, []))
    changes._cachedInner = undefined
  }
  if (def.type === 'object') {
    // Reading a recursive object's shape would call its getters before it has been assigned.
    const described = Object.getOwnPropertyDescriptor(def, 'shape') as { get?: { raw?: object } }
    const unread = described.get ? described.get.raw : def.shape
    const changed = (field: unknown): ZodSchema => change(field as ZodSchema, ['field'])
    // Zod takes a shape with getters for a recursive one, which it will not compile.
    const isPlain = Object.values(Object.getOwnPropertyDescriptors(unread ?? {})).every(
      (field) => 'value' in field
    )
    const shape = once(() =>
      unread && isPlain
        ? mapValues(unread as Dictionary, changed)
        : shapeOf(Object.keys(unread ?? def.shape), (key) => changed(def.shape[key]))
    )
    const descriptor = unread ? { value: shape() } : { get: shape }
    Object.defineProperty(changes, 'shape', { ...descriptor, enumerable: true, configurable: true })
  }
  const clone = cloneWith(schema, changes)
  clone._zod.parent = schema
  return clone
}

/** Applies `change` to a schema, and to each clone that Zod's methods make of it. */
export function forEveryClone(schema: ZodSchema, change: (clone: ZodSchema) => void): ZodSchema {
  const { constr: Schema } = schema._zod
  function Changed(definition: object): ZodSchema {
    return forEveryClone(new Schema(definition), change)
  }
  schema._zod.constr = Changed as unknown as typeof Schema
  change(schema)
  return schema
}

/** A schema of the same Zod as `like`, with a parser of our own. */
export function customSchema(
  like: ZodSchema,
  definition: object,
  internals: Pick<ZodSchema['_zod'], 'parse'> & Partial<Record<'optin' | 'optout', unknown>>
): ZodSchema {
  // A union has only the methods that all schemas have.
  const blank = cloneWith(like.or?.(like) ?? like, { shape: {}, checks: [], ...definition })
  const unset = { optin: undefined, optout: undefined, values: undefined, pattern: undefined }
  return forEveryClone(blank, ({ _zod }) => {
    if (!_zod.def.checks?.length) _zod.run = internals.parse
    for (const [key, value] of Object.entries({ ...unset, ...internals })) {
      Object.defineProperty(_zod, key, { value, writable: true, configurable: true })
    }
  })
}

/** Parses with the first of `options` that takes the value. If none does, the first one's issues count. */
export function parseWithFirst(
  options: readonly ZodSchema[],
  ...given: Parameters<Run>
): ReturnType<Run> {
  const [{ value }, context] = given
  const attempt = (index: number, failure?: Payload): ReturnType<Run> => {
    const result = options[index]?._zod.run({ value, issues: [] }, context)
    if (!result) return failure ?? { value, issues: [{ code: 'custom', input: value, path: [] }] }
    const next = (outcome: Payload): ReturnType<Run> =>
      outcome.issues.length === 0 ? outcome : attempt(index + 1, failure ?? outcome)
    return result instanceof Promise ? result.then(next) : next(result)
  }
  return attempt(0)
}
