import type { Dictionary } from '../../util/values.js'
import type { ZodSchema } from './internals.js'

/** Zod's formats that JSON Schema has too. */
const FORMATS = new Map<unknown, string>([
  ...['email', 'uuid', 'date', 'duration', 'ipv4', 'ipv6'].map((name) => [name, name] as const),
  ['guid', 'uuid'],
  ['url', 'uri'],
  ['datetime', 'date-time']
])

/**
 * A schema's checks as keywords, for the OpenAPI document and for telling the branches of a union
 * apart. Zod itself validates input, so a check that has no keyword is not lost.
 */
export function constraintsOf({ _zod: { def } }: ZodSchema): Dictionary {
  const unit = def.type === 'string' ? 'Length' : 'Items'
  // A format such as `z.email()` is its own first check.
  const checks = [def as unknown as Dictionary, ...(def.checks ?? []).map(({ _zod }) => _zod.def)]
  const keywords = checks.map((check): Dictionary => {
    const { value, inclusive, format, pattern } = check
    switch (check.check) {
      case 'greater_than':
        return { [inclusive ? 'minimum' : 'exclusiveMinimum']: Number(value) }
      case 'less_than':
        return { [inclusive ? 'maximum' : 'exclusiveMaximum']: Number(value) }
      case 'multiple_of':
        return { multipleOf: Number(value) }
      case 'min_length':
        return { [`min${unit}`]: check.minimum }
      case 'max_length':
        return { [`max${unit}`]: check.maximum }
      case 'length_equals':
        return { [`min${unit}`]: check.length, [`max${unit}`]: check.length }
      case 'number_format':
        return String(format).includes('int') ? { type: 'integer' } : {}
      case 'string_format':
        if (FORMATS.has(format) && !check.local) return { format: FORMATS.get(format) }
        return isPortable(pattern) ? { pattern: pattern.source } : {}
      default:
        return {}
    }
  })
  return Object.assign({}, ...keywords) as Dictionary
}

/** JSON Schema has no flags, and reads every pattern as Unicode. */
function isPortable(pattern: unknown): pattern is RegExp {
  try {
    return pattern instanceof RegExp && /^u?$/.test(pattern.flags) && Boolean(RegExp(pattern, 'u'))
  } catch {
    return false
  }
}
