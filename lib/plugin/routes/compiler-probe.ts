import type { SchemaCompiler, Serializer } from '../../host/compilers.js'
import { libraryOf } from '../../libraries/index.js'
import { identityOf } from '../../util/cache.js'
import { ignoreRejections } from '../../util/rejections.js'
import { copyOf, isDictionary, isThenable, type Dictionary } from '../../util/values.js'

/** What a compiler of the application's did with a JSON Schema and a test value. */
interface Probed {
  /** `misreads` means that the compiler expected a schema of another library, and failed. */
  use: 'reads' | 'misreads' | 'ignores'
  hasReadValue?: boolean
  compiled?: Serializer
  /** What the compiled function returned for an object with `PROBE_KEY`, or else `{ error }`. */
  answer?: unknown
}

export const PROBE_KEY = 'fastifyJsonViewsProbe'
const KEYWORD = /^(additionalProperties|required|items|(all|any|one)Of|title|\$.*|x-.*)$/
/** Compilers for other libraries read these keywords too, so they prove nothing. */
const SHARED_KEYWORD = /^(type|properties)$/

/**
 * Finds out whether a compiler takes JSON Schema. A compiler has no flag for that, and may be wrapped,
 * so it is called with the route's schema, and watched.
 *
 * A compiler that is skipped cannot apply its rules. So it counts as another library's only if it
 * fails right after it has asked for something that a JSON Schema lacks, such as a `parse` method.
 */
export function probe(
  compiler: SchemaCompiler<Serializer>,
  route: Dictionary,
  isFromFactory: boolean
): Probed {
  const schema = libraryOf(route.schema).toJsonSchema(route.schema, 'request')
  const tryAt = (url: unknown): Probed => {
    const compile = (watched: object): Serializer => compiler({ ...route, url, schema: watched })
    const asObject = watch(compile, isDictionary(schema) ? copyOf(schema) : {})
    if (asObject.use !== 'ignores' || asObject.hasReadValue || !hasFailed(asObject)) return asObject
    // ArkType's schemas are functions, and a proxy cannot see that an object is called.
    const asFunction = watch(compile, () => undefined)
    return asFunction.use === 'misreads' ? asFunction : asObject
  }
  // A standalone compiler needs the real URL. Any other may cache by URL, so it first gets another.
  if (isFromFactory) return tryAt(route.url)
  const first = tryAt(`${String(route.url)}#${PROBE_KEY}`)
  // A compiler may also choose its library by the URL.
  return first.use === 'misreads' ? tryAt(route.url) : first
}

/** Compiles a proxy of a schema, and calls the result. Both stop as soon as a keyword is read. */
function watch(compile: (schema: object) => Serializer, schema: object): Probed {
  const result: Probed = { use: 'ignores' }
  const uses: ('keyword' | 'missing member' | 'value' | 'waiting')[] = []
  const stop = (use: 'keyword' | 'missing member'): never => {
    uses.push(use)
    throw new TypeError('This schema only tests the compiler')
  }
  const ask = <Answer>(key: string | symbol, answer: Answer): Answer => {
    if (typeof key === 'symbol') return answer
    if (KEYWORD.test(key)) stop('keyword')
    if (!(key in schema) && !SHARED_KEYWORD.test(key)) uses.push('missing member')
    result.use = 'reads'
    return answer
  }
  const ownKeys = (): never => stop('keyword')
  const traps: ProxyHandler<object> = {
    apply: () => stop('missing member'),
    ownKeys,
    has: (_, key) => ask(key, key in schema),
    getOwnPropertyDescriptor: (_, key) => ask(key, Reflect.getOwnPropertyDescriptor(schema, key)),
    getPrototypeOf: () => ask('instanceof', Reflect.getPrototypeOf(schema)),
    get(_, key): unknown {
      // A compiler may quote the schema in its error, or make a cache key of it.
      if (key === 'toJSON' || key === Symbol.toPrimitive) return () => `#${identityOf(schema)}`
      const value: unknown = ask(key, Reflect.get(schema, key))
      return key === 'properties' && isDictionary(value) ? new Proxy(value, { ownKeys }) : value
    }
  }
  try {
    result.compiled = compile(new Proxy(schema, traps))
    const usesAtCompileTime = uses.length
    result.answer = result.compiled(watchedValue(() => uses.push('value')))
    ignoreRejections(result.answer)
    // What a compiler asked for earlier does not show that a pending answer will be a failure.
    if (isThenable(result.answer) && uses.length === usesAtCompileTime) uses.push('waiting')
  } catch (error) {
    // A proxy cannot be cloned, and only a JSON Schema would be.
    if (error instanceof DOMException && error.name === 'DataCloneError') uses.push('keyword')
    result.answer = { error }
  }
  if (uses.includes('keyword')) return { use: 'reads' }
  if (uses.at(-1) === 'missing member' && hasFailed(result)) return { use: 'misreads' }
  return { ...result, hasReadValue: uses.includes('value') }
}

/** An object with `PROBE_KEY` that reports each read. It is not itself a proxy, so it can be cloned. */
function watchedValue(onRead: () => unknown): object {
  const get = (target: object, key: string | symbol): unknown => {
    onRead()
    return key === PROBE_KEY || Reflect.get(target, key)
  }
  const own = { [PROBE_KEY]: { enumerable: true, get: () => get({}, PROBE_KEY) } }
  return Object.create(new Proxy({}, { get }), own) as object
}

/** Start-up cannot wait for a promise, so an answer that is still pending counts as a failure. */
function hasFailed({ answer }: Probed): boolean {
  return answer === false || isThenable(answer) || (isDictionary(answer) && Boolean(answer.error))
}
