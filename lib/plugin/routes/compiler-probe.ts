import type { SchemaCompiler, Serializer } from '../../host/compilers.js'
import { ignoreRejections } from '../../util/rejections.js'
import { isDictionary, isThenable, type Dictionary } from '../../util/values.js'

/** What a compiler of the application's does with a JSON Schema. */
export type Probed =
  /** It reads the schema's keywords. */
  | { use: 'reads' }
  /** It calls the schema or one of its methods, as if it were of another library, and so fails. */
  | { use: 'calls' }
  /** It compiles the same for any schema. The parts are undefined if it threw before it got there. */
  | { use: 'ignores'; compiled: object | undefined; answer: unknown }

export const PROBE_KEY = 'fastifyJsonViewsProbe'
const KEYWORD = /^(type|properties|required|\$.*|x-.*)$/

/**
 * Finds out by trying: a compiler has no flag for the library that it serves, and may be wrapped. It
 * gets a schema that notes how it is used, and that stops it at the first keyword that it reads.
 */
export function probe(compiler: SchemaCompiler<Serializer>, place: Dictionary): Probed {
  const asObject = attempt(compiler, place, {})
  if (asObject.use !== 'ignores' || !hasFailed(asObject)) return asObject
  // Some libraries' schemas are functions.
  const asFunction = attempt(compiler, place, () => undefined)
  return asFunction.use === 'calls' ? asFunction : asObject
}

function attempt(compiler: SchemaCompiler<Serializer>, place: Dictionary, target: object): Probed {
  const seen = { keyword: false, method: false }
  const stop = (use: keyof typeof seen): never => {
    seen[use] = true
    throw new TypeError('This schema only tests the compiler')
  }
  const schema = new Proxy(Object.assign(target, { type: 'object' }), {
    apply: () => stop('method'),
    get(_, key) {
      // A compiler may quote the schema in its error, or make a cache key of it.
      if (key === 'toJSON' || key === Symbol.toPrimitive) return () => 'a schema'
      if (typeof key === 'string' && KEYWORD.test(key)) stop('keyword')
      seen.method ||= typeof key === 'string'
      return undefined
    }
  })
  const result = { compiled: undefined as Serializer | undefined, answer: undefined as unknown }
  try {
    result.compiled = compiler({ ...place, schema })
    result.answer = result.compiled({ [PROBE_KEY]: true })
    ignoreRejections(result.answer)
  } catch (error) {
    result.answer = { error }
  }
  if (seen.keyword) return { use: 'reads' }
  return seen.method && hasFailed(result) ? { use: 'calls' } : { use: 'ignores', ...result }
}

/** A promise counts too. An async compiler that gets this far without a keyword has none to use. */
function hasFailed({ answer }: { answer: unknown }): boolean {
  return answer === false || isThenable(answer) || (isDictionary(answer) && Boolean(answer.error))
}
