import type { SchemaCompiler, Serializer } from '../../host/compilers.js'
import { schemaWithFlag } from '../../libraries/index.js'
import { ignoreRejections } from '../../util/rejections.js'
import { isDictionary, isThenable, type Dictionary } from '../../util/values.js'

/** What a compiler of the application's did with a JSON Schema and a valid value. */
export interface Probed {
  /** `misreads` means that the compiler expected a schema of another library, and failed. */
  use: 'reads' | 'misreads' | 'ignores'
  compiled?: Serializer
  /** What the compiled function returned for an object with `PROBE_KEY`, or else `{ error }`. */
  answer?: unknown
}

export const PROBE_KEY = 'fastifyJsonViewsProbe'
/** Compilers for other libraries read `type` and `properties` too, so those prove nothing. */
const KEYWORD = /^(additionalProperties|required|title|\$.*|x-.*)$/

/**
 * Finds out whether a compiler takes JSON Schema. A compiler has no flag for that, and may be wrapped,
 * so it is given a schema that records how it is used, and that throws when a keyword is read.
 */
export function probe(
  compiler: SchemaCompiler<Serializer>,
  place: Dictionary,
  isFromFactory: boolean
): Probed {
  // A compiler may cache by route, but a standalone factory needs the real URL to find its code.
  const url = isFromFactory ? place.url : `${String(place.url)}#${PROBE_KEY}`
  const attempt = (schema: object): Probed => {
    const result: Probed = { use: 'ignores' }
    try {
      result.compiled = compiler({ ...place, url, schema })
      result.answer = result.compiled({ [PROBE_KEY]: true })
      ignoreRejections(result.answer)
    } catch (error) {
      result.answer = { error }
    }
    return result
  }
  const asObject = recorded(attempt, schemaWithFlag(PROBE_KEY))
  if (asObject.use === 'misreads') {
    // The compiler may have failed only on the proxy, for example because it cannot be cloned.
    return hasFailed(attempt(schemaWithFlag(PROBE_KEY))) ? asObject : { use: 'reads' }
  }
  if (asObject.use === 'reads' || !hasFailed(asObject)) return asObject
  // ArkType's schemas are functions, and calling an object cannot be recorded.
  const asFunction = recorded(attempt, () => undefined)
  return asFunction.use === 'misreads' ? asFunction : asObject
}

function recorded(attempt: (schema: object) => Probed, schema: object): Probed {
  const used = new Set<'keyword' | 'other'>()
  const stop = (use: 'keyword' | 'other'): never => {
    used.add(use)
    throw new TypeError('This schema only tests the compiler')
  }
  const note = <Answer>(key: string | symbol, answer: Answer): Answer => {
    if (typeof key === 'string') used.add('other')
    return answer
  }
  const traps: ProxyHandler<object> = {
    apply: () => stop('other'),
    has: (target, key) => note(key, key in target),
    getPrototypeOf: (target) => note('instanceof', Reflect.getPrototypeOf(target)),
    ownKeys: (target) => (target === schema ? Reflect.ownKeys(target) : stop('keyword')),
    get(target, key): unknown {
      // A compiler may quote the schema in its error, or make a cache key of it.
      if (key === 'toJSON' || key === Symbol.toPrimitive) return () => 'a schema'
      if (KEYWORD.test(String(key))) stop('keyword')
      const value: unknown = note(key, Reflect.get(target, key))
      return isDictionary(value) ? new Proxy(value, traps) : value
    }
  }
  const result = attempt(new Proxy(schema, traps))
  if (used.has('keyword')) return { use: 'reads' }
  return used.has('other') && hasFailed(result) ? { use: 'misreads' } : result
}

/** Start-up cannot wait for a promise, so an answer that is still pending counts as a failure. */
function hasFailed({ answer }: Probed): boolean {
  return answer === false || isThenable(answer) || (isDictionary(answer) && Boolean(answer.error))
}
