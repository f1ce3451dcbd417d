import type { BranchTest, CopyStep } from '../../core/index.js'
import { once } from '../../util/cache.js'
import { ignoreRejections } from '../../util/rejections.js'
import { isDictionary, isList, mapValues, type Dictionary } from '../../util/values.js'
import { TYPES, type Role, type ZodType } from './types.js'

// Zod is never imported, so that it stays optional and any copy of it works. This file reads, runs
// and clones the application's schemas through `_zod`, which Zod documents for library authors, and
// which `zod` and `zod/mini` share.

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

export type ZodRun = (
  payload: Payload,
  context: { direction?: string; async?: boolean; isFromPlugin?: boolean }
) => Payload | Promise<Payload>

export interface ZodCheck {
  _zod: { def: Dictionary & { check: string }; check: (payload: Payload) => unknown }
}

/** The properties of the definitions of all types. Each type has only some of them. */
export interface Definition {
  type: string
  check?: string
  checks?: readonly ZodCheck[]
  coerce?: boolean
  shape: Readonly<Record<string, ZodSchema>>
  catchall?: ZodSchema
  innerType?: ZodSchema
  element: ZodSchema
  items: readonly ZodSchema[]
  rest?: ZodSchema | null
  keyType?: ZodSchema
  valueType: ZodSchema
  mode?: string
  partial?: boolean
  options: readonly ZodSchema[]
  discriminator?: string
  /** False for `z.xor`. */
  inclusive?: boolean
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
    version: { minor: number }
    parent?: ZodSchema
    /** The schema that the function of a `z.lazy` returns. */
    innerType?: ZodSchema
    /** Set if a key with this schema may be absent from the input, or from the output. */
    optin?: string
    optout?: string
    values?: ReadonlySet<unknown>
    parse: ZodRun
    run: ZodRun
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

/** A schema, followed by those that it was cloned from by `describe`, `meta`, a check or a mark. */
export function lineageOf(schema: ZodSchema): ZodSchema[] {
  const { parent } = schema._zod
  return parent ? [schema, ...lineageOf(parent)] : [schema]
}

/** On a converted schema: a function that returns the Zod schema. */
export const ZOD_SOURCE = '~zod'

/** The Zod schema that a JSON Schema was converted from, unless it was a wrapper. */
export function zodSourceOf(json: Dictionary): ZodSchema | undefined {
  return (json[ZOD_SOURCE] as (() => ZodSchema) | undefined)?.()
}

/** A type that the table lacks is refused, but is still searched for marks. */
export function typeOf({ _zod: { def } }: ZodSchema): ZodType {
  return TYPES[def.type] ?? { json: {}, parts: mapValues({ ...def }, (): Role => 'other') }
}

/** The schemas directly inside one that have one of these roles. Without roles, all of them. */
export function innerOf(schema: ZodSchema, ...roles: Role[]): ZodSchema[] {
  const { _zod } = schema
  return Object.entries(typeOf(schema).parts ?? {})
    .filter(([, role]) => roles.length === 0 || roles.includes(role))
    .flatMap(([part]): unknown => {
      if (part === 'shape') return Object.values(_zod.def.shape)
      return part === 'getter' ? _zod.innerType : Reflect.get(_zod.def, part)
    })
    .filter(isZod)
}

/** The schemas that describe the same value as a wrapper, such as `optional` or a pipe, does. */
export function wrappedBy(schema: ZodSchema): ZodSchema[] {
  return innerOf(schema, 'wrapped')
}

/** Stops the search in a lazy schema that builds a new schema at each level. */
const MAX_SCHEMAS = 200_000

/** Whether `test` holds for a schema, or for one at any depth inside it. */
export function contains(
  root: ZodSchema,
  test: (schema: ZodSchema) => boolean | undefined,
  childrenOf: (schema: ZodSchema) => ZodSchema[] = innerOf
): boolean {
  const all = new Set([root])
  for (const schema of all) {
    if (test(schema)) return true
    if (all.size > MAX_SCHEMAS) throw new RangeError('The schema has no end')
    for (const inner of childrenOf(schema)) all.add(inner)
  }
  return false
}

/** The side of a pipe that describes the input. For `z.preprocess`, that is the second. */
export function inputSideOf(def: Definition): 'in' | 'out' {
  return def.in._zod.def.type === 'transform' ? 'out' : 'in'
}

export type ZodDirection = 'forward' | 'backward'

/** The result of running a schema, or undefined if the schema proves to be async. */
export type ZodResult = Payload | undefined

/** Parses or encodes a value. */
export function runZod(schema: ZodSchema, value: unknown, direction: ZodDirection): ZodResult {
  const result = schema._zod.run({ value, issues: [] }, { direction, isFromPlugin: true })
  if (!(result instanceof Promise)) return result
  ignoreRejections(result)
  return undefined
}

/**
 * Returns a test of whether a value is valid, which gives undefined if a check throws or is async.
 * An async check may query a database, so a schema that has one is not run again.
 */
export function verdictOf(
  schema: ZodSchema,
  direction: ZodDirection,
  onlyShape = false
): BranchTest['accepts'] {
  let isAsync = false
  return (value) => {
    try {
      const result = isAsync ? undefined : runZod(schema, value, direction)
      isAsync = result === undefined
      // Only the issue of a check has `continue`.
      return result?.issues.every((issue) => onlyShape && (issue as Dictionary).continue)
    } catch {
      return undefined
    }
  }
}

/** A copy with a changed definition. It calls no getter, as a recursive schema may be unfinished. */
export function cloneWith(schema: ZodSchema, changes: object): ZodSchema {
  const { def, constr: Schema } = schema._zod
  const parts = [def, changes].map((part) => Object.getOwnPropertyDescriptors(part))
  return new Schema(Object.defineProperties({}, { ...parts[0], ...parts[1] }))
}

/** An object's `shape` with these keys. Each field is made on first use, which allows recursion. */
export function shapeOf(keys: readonly string[], fieldAt: (key: string) => ZodSchema): object {
  const shape = {}
  for (const key of keys) {
    Object.defineProperty(shape, key, { enumerable: true, get: once(() => fieldAt(key)) })
  }
  return shape
}

/** A clone in which `change` replaces each schema that describes the value, an item or a field. */
export function cloneWithInner(
  schema: ZodSchema,
  change: (inner: ZodSchema, steps: readonly CopyStep[]) => ZodSchema,
  changes: Dictionary
): ZodSchema {
  const { def } = schema._zod
  for (const [part, role] of Object.entries(typeOf(schema).parts ?? {})) {
    if (role === 'field' || role === 'other') continue
    const visit = (inner: unknown): unknown =>
      isZod(inner) ? change(inner, role === 'item' ? ['item'] : []) : inner
    const inner: unknown = Reflect.get(def, part)
    changes[part] = isList(inner) ? inner.map(visit) : visit(inner)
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
  // The clone inherits its parent's metadata.
  clone._zod.parent = schema
  return clone
}

/** Like `cloneWithInner`, but it replaces a field only on first use, and gives `change` its key. */
export function mapInner(
  schema: ZodSchema,
  change: (inner: ZodSchema, key?: string) => ZodSchema,
  changes: Dictionary = {}
): ZodSchema {
  if (!typeOf(schema).parts) return schema
  const { def } = schema._zod
  if (def.type !== 'object') return cloneWithInner(schema, (inner) => change(inner), changes)
  const { shape, catchall } = def
  const fields = shapeOf(Object.keys(shape), (key) => change(shape[key] as ZodSchema, key))
  const others = isOpen(catchall) ? change(catchall) : catchall
  return cloneWith(schema, { ...changes, shape: fields, catchall: others })
}

/** Whether an object's catch-all allows undeclared keys. That of a strict object is `never`. */
export function isOpen(catchall: ZodSchema | undefined): catchall is ZodSchema {
  return catchall !== undefined && catchall._zod.def.type !== 'never'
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

/** A schema with a parser of our own. It is built from `like`, because Zod cannot be imported. */
export function customSchema(
  like: ZodSchema,
  definition: object,
  internals: Pick<ZodSchema['_zod'], 'parse'> & Partial<Record<'optin' | 'optout', unknown>>
): ZodSchema {
  // It starts as a union, because that has only the methods that all schemas have.
  const emptied = { shape: {}, check: undefined, checks: [], coerce: undefined }
  const blank = cloneWith(like.or?.(like) ?? like, { ...emptied, ...definition })
  const unset = { optin: undefined, optout: undefined, values: undefined, pattern: undefined }
  return forEveryClone(blank, ({ _zod }) => {
    if (!_zod.def.checks?.length) _zod.run = internals.parse
    for (const [key, value] of Object.entries({ ...unset, ...internals })) {
      Object.defineProperty(_zod, key, { value, writable: true, configurable: true })
    }
  })
}

/** A field that may be absent and gets no default. A present value goes to `run`, or is kept. */
export function unlessAbsent(like: ZodSchema, run: ZodRun = (same) => same): ZodSchema {
  const parse: ZodRun = (payload, context) =>
    payload.value === undefined ? payload : run(payload, context)
  return customSchema(like, {}, { parse, optin: 'optional', optout: 'optional' })
}

/** Parses with the first of `options` that takes the value. If none does, the first one's issues count. */
export function parseWithFirst(
  options: readonly ZodSchema[],
  ...given: Parameters<ZodRun>
): ReturnType<ZodRun> {
  const [{ value }, context] = given
  const attempt = (index: number, failure?: Payload): ReturnType<ZodRun> => {
    const result = options[index]?._zod.run({ value, issues: [] }, context)
    if (!result) return failure ?? { value, issues: [{ code: 'custom', input: value, path: [] }] }
    const next = (outcome: Payload): ReturnType<ZodRun> =>
      outcome.issues.length === 0 ? outcome : attempt(index + 1, failure ?? outcome)
    return result instanceof Promise ? result.then(next) : next(result)
  }
  return attempt(0)
}
