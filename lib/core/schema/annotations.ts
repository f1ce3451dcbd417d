import { fingerprint, isDictionary, isList, type Dictionary } from '../../util/values.js'

/** Annotations whose value is sample data, which could show a hidden field. */
const SAMPLES = ['default', 'example', 'examples', 'x-examples']

/** Keywords that describe one use of a schema, and do not change its shape. */
export const ANNOTATIONS = new Set([
  ...SAMPLES,
  ...['title', 'description', 'deprecated', 'readOnly', 'writeOnly']
])

/** The annotations that describe a model itself, wherever it is used. */
export const MODEL_ANNOTATIONS = ['title', 'description', 'example', 'examples']

export function hasSamples(annotations: Dictionary): boolean {
  return SAMPLES.some((keyword) => annotations[keyword] !== undefined)
}

/**
 * Passes the default and each example through `change`, and drops any that becomes undefined.
 * `reveals` says whether the name or the text of a named example mentions a hidden field.
 */
export function mapSamples(
  annotations: Dictionary,
  change: (sample: unknown) => unknown,
  reveals: (words: unknown) => boolean
): Dictionary {
  const { examples } = annotations
  const isDefined = (value: unknown): boolean => value !== undefined
  const changed = {
    ...annotations,
    default: 'default' in annotations ? change(annotations.default) : undefined,
    example: 'example' in annotations ? change(annotations.example) : undefined,
    examples: isList(examples) ? examples.map(change).filter(isDefined) : undefined,
    'x-examples': mapNamedExamples(annotations['x-examples'], change, reveals)
  }
  return Object.fromEntries(Object.entries(changed).filter(([, value]) => isDefined(value)))
}

/** Keeps only OpenAPI's own form, `{ name: { summary, description, value } }`. */
function mapNamedExamples(
  examples: unknown,
  change: (sample: unknown) => unknown,
  reveals: (words: unknown) => boolean
): Dictionary | undefined {
  if (!isDictionary(examples)) return undefined
  const entries = Object.entries(examples).flatMap(([name, example], index) => {
    if (!isDictionary(example) || example.value === undefined) return []
    const value = change(example.value)
    if (value === undefined) return []
    // The summary and the description may be about a part of the example that was removed.
    const isIntact = fingerprint(value) === fingerprint(example.value) && !reveals(example)
    return [[reveals(name) ? `example${index + 1}` : name, isIntact ? example : { value }] as const]
  })
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}
