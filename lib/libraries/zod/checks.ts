import type { Dictionary } from '../../util/values.js'
import type { Check, ZodSchema } from './internals.js'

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
  greater_than: {
    keywords: ({ inclusive, value }) => ({
      [inclusive ? 'minimum' : 'exclusiveMinimum']: Number(value)
    })
  },
  less_than: {
    keywords: ({ inclusive, value }) => ({
      [inclusive ? 'maximum' : 'exclusiveMaximum']: Number(value)
    })
  },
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

/** A schema's checks, in the order in which they run. A format such as `z.email()` is its own first. */
export function checksOf(schema: ZodSchema): Check[] {
  const { def } = schema._zod
  return [...(def.check ? [schema as unknown as Check] : []), ...(def.checks ?? [])]
}

export function changesValue({ _zod: { def } }: Check): boolean | 'perhaps' {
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
  for (const { _zod } of checksOf(schema)) {
    const { def } = _zod
    // An `overwrite` can turn an integer into a fraction, which the reply must not round.
    if (!isInput && def.check === 'overwrite') delete keywords.type
    Object.assign(
      keywords,
      CHECKS[def.check]?.keywords?.(def, type === 'string' ? 'Length' : 'Items')
    )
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
