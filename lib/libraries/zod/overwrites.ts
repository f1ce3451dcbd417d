import type { Codec } from '../../core/index.js'
import { ignoreRejections } from '../../util/rejections.js'
import { changesValue, checksOf } from './checks.js'
import { typeOf, wrappedBy, type Check, type Payload, type ZodSchema } from './internals.js'

/** Runs those of a schema's checks that can change a reply's value, and ignores their issues. */
export function overwritesOf(schema: ZodSchema): Codec | undefined {
  const { def } = schema._zod
  const checks = checksOf(schema).filter(changesValue)
  // The projection coerces other scalars as Zod does, but would send a date's text as it is.
  const makesDate = def.type === 'date' && def.coerce === true
  if (checks.length === 0 && !makesDate) return undefined
  const isOptional = !makesDate && checks.every((check) => changesValue(check) === 'perhaps')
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
  return { encode, isUpToCompiler: false, isOptional, makesCopy: true }
}

function readerOf(schema: ZodSchema): (value: unknown) => unknown {
  const [inner, second] = wrappedBy(schema)
  return typeOf(schema).read ?? (inner && !second ? readerOf(inner) : (value) => value)
}

function runnerOf(given: Check): (payload: Payload) => unknown {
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
