import type { Codec } from '../../core/index.js'
import { ignoreRejections } from '../../util/rejections.js'
import { concat, EMPTY, type Dictionary } from '../../util/values.js'
import { typeOf, wrappedBy, type ZodCheck, type Payload, type ZodSchema } from './internals.js'

/** All that the plugin knows about one of Zod's checks. An empty entry only validates. */
interface CheckKind {
  /** The check as JSON Schema. `unit` ends the names of the keywords that limit a length. */
  keywords?: (check: Dictionary, unit: 'Length' | 'Items') => Dictionary
  /** Whether it can replace the value. 'perhaps' is for code that usually only validates. */
  changes?: (check: Dictionary) => boolean | 'perhaps'
}

/** Zod's formats that JSON Schema has too. */
const FORMATS = new Map<unknown, string>([
  ...['email', 'uuid', 'date', 'duration', 'ipv4', 'ipv6'].map((name) => [name, name] as const),
  ['guid', 'uuid'],
  ['url', 'uri'],
  ['datetime', 'date-time']
])

/** Every check of Zod, by the `check` in its definition. A reply with any other one is refused. */
export const CHECKS: Readonly<Record<string, CheckKind>> = {
  greater_than: bound('minimum', 'exclusiveMinimum'),
  less_than: bound('maximum', 'exclusiveMaximum'),
  multiple_of: { keywords: ({ value }) => ({ multipleOf: Number(value) }) },
  min_length: { keywords: ({ minimum }, unit) => ({ [`min${unit}`]: minimum }) },
  max_length: { keywords: ({ maximum }, unit) => ({ [`max${unit}`]: maximum }) },
  length_equals: {
    keywords: ({ length }, unit) => ({ [`min${unit}`]: length, [`max${unit}`]: length })
  },
  number_format: {
    keywords: ({ format }) => (String(format).includes('int') ? { type: 'integer' } : {})
  },
  string_format: {
    keywords({ format, local, pattern }) {
      if (FORMATS.has(format) && !local) return { format: FORMATS.get(format) }
      return isPortable(pattern) ? { pattern: pattern.source } : {}
    },
    // `z.url()` removes white space, and can normalize.
    changes: ({ format }) => format === 'url'
  },
  // This includes `trim`, `toLowerCase`, `normalize` and the like.
  overwrite: { changes: () => true },
  // `refine` has an `fn`, which gets only the value. `check` and `superRefine` can set `ctx.value`.
  custom: { changes: ({ fn }) => fn === undefined && 'perhaps' },
  bigint_format: {},
  min_size: {},
  max_size: {},
  size_equals: {},
  mime_type: {},
  property: {},
  properties: {},
  describe: {},
  meta: {}
}

function bound(keyword: string, exclusive: string): CheckKind {
  return { keywords: (check) => ({ [check.inclusive ? keyword : exclusive]: Number(check.value) }) }
}

/** A schema's checks, in the order in which they run. A format such as `z.email()` is its own first. */
export function checksOf(schema: ZodSchema): readonly ZodCheck[] {
  const { def } = schema._zod
  return concat(def.check ? [schema as unknown as ZodCheck] : EMPTY, def.checks ?? EMPTY)
}

export function changesValue({ _zod: { def } }: ZodCheck): boolean | 'perhaps' {
  return CHECKS[def.check]?.changes?.(def) ?? false
}

/**
 * A schema's checks as keywords, for the OpenAPI document and for telling the branches of a union
 * apart. Zod itself validates input, so a check that has no keyword is not lost.
 */
export function constraintsOf(schema: ZodSchema, isInput: boolean): Dictionary {
  const { type } = schema._zod.def
  const keywords: Dictionary = {}
  if (!['string', 'number', 'bigint', 'array'].includes(type)) return keywords
  const unit = type === 'string' ? 'Length' : 'Items'
  for (const { def } of checksOf(schema).map(({ _zod }) => _zod)) {
    // An `overwrite` can turn an integer into a fraction, which the reply must not round.
    if (!isInput && def.check === 'overwrite') delete keywords.type
    Object.assign(keywords, CHECKS[def.check]?.keywords?.(def, unit))
  }
  return keywords
}

/** JSON Schema has no flags, and reads every pattern as Unicode. */
function isPortable(pattern: unknown): pattern is RegExp {
  try {
    return pattern instanceof RegExp && /^u?$/.test(pattern.flags) && Boolean(RegExp(pattern, 'u'))
  } catch {
    return false
  }
}

/** Runs those of a schema's checks that can change a reply's value, and ignores their issues. */
export function overwritesOf(schema: ZodSchema): Codec | undefined {
  const { def } = schema._zod
  const checks = checksOf(schema).filter(changesValue)
  // The projection coerces other scalars as Zod does, but would send a date's text as it is.
  const makesDate = def.type === 'date' && def.coerce === true
  if (checks.length === 0 && !makesDate) return undefined
  const changes = Number(makesDate) + checks.filter((it) => changesValue(it) !== 'perhaps').length
  const isOptional = changes === 0
  const runners = checks.map(runnerOf)
  const read = readerOf(schema)
  const needsValue = typeOf(schema).read !== undefined
  const encode = (given: unknown): unknown => {
    const value = given === null || given === undefined ? given : read(given)
    // The projection refuses such a value, or writes an empty one.
    if (needsValue && (value === null || value === undefined)) return given
    const payload: Payload = { value, issues: [] }
    for (const run of runners) run(payload)
    // An `overwrite` may have changed an object in place.
    const isSame = payload.value === value && (isOptional || typeof value !== 'object')
    return isSame ? given : payload.value
  }
  return { encode, isUpToCompiler: false, isOptional, changes, makesCopy: true }
}

function readerOf(schema: ZodSchema): (value: unknown) => unknown {
  const [inner, second] = wrappedBy(schema)
  return typeOf(schema).read ?? (inner && !second ? readerOf(inner) : (value) => value)
}

function runnerOf(given: ZodCheck): (payload: Payload) => unknown {
  const { def, check } = given._zod
  if (def.format === 'url' && !def.normalize) {
    // Parsing a URL is slow, and changes it only if it has white space.
    return (payload) => /\s/.test(payload.value as string) && check(payload)
  }
  if (changesValue(given) === true) return check
  let isAsync = false
  return (payload) => {
    try {
      // An async check cannot change a reply and may query a database, so it is not run again.
      const result = isAsync ? undefined : check(payload)
      isAsync ||= result instanceof Promise
      if (isAsync) ignoreRejections(result)
    } catch {
      // It may expect a field that the query left out, which must not fail the reply.
    }
  }
}
