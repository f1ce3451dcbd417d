import type { SchemaCompiler, Serializer } from '../../host/compilers.js'
import { schemaWithCodec } from '../../libraries/index.js'
import { ignoreRejections } from '../../util/rejections.js'
import { isDictionary, isThenable, type Dictionary } from '../../util/values.js'

/** What a compiler of the application's did with a JSON Schema. */
export interface Probed {
  /** `misreads` means that it took the schema for one of another library, and failed. */
  use: 'reads' | 'misreads' | 'ignores'
  compiled?: Serializer
  /** What the compiled function returned for an object with `PROBE_KEY`, or else `{ error }`. */
  answer?: unknown
}

export const PROBE_KEY = 'fastifyJsonViewsProbe'
const KEYWORD = /^(type|properties|required|\$.*|x-.*)$/

/**
 * Finds out whether a compiler takes JSON Schema. A compiler has no flag for that, and may be wrapped,
 * so it is given a schema that records how it is used, and that throws when a keyword is read.
 */
export function probe(compiler: SchemaCompiler<Serializer>, place: Dictionary): Probed {
  // TypeBox's compiler reads no keyword of a schema that lacks its kind, so this one has it.
  const asObject = attempt(compiler, place, schemaWithCodec(String))
  if (asObject.use !== 'ignores' || !hasFailed(asObject)) return asObject
  // ArkType's schemas are functions, and calling an object cannot be recorded.
  const asFunction = attempt(compiler, place, () => undefined)
  return asFunction.use === 'misreads' ? asFunction : asObject
}

function attempt(compiler: SchemaCompiler<Serializer>, place: Dictionary, target: object): Probed {
  const result: Probed = { use: 'ignores' }
  const used = new Set<'keyword' | 'other'>()
  const stop = (use: 'keyword' | 'other'): never => {
    used.add(use)
    throw new TypeError('This schema only tests the compiler')
  }
  const note = <Answer>(key: string | symbol, answer: Answer): Answer => {
    if (typeof key === 'string') used.add('other')
    return answer
  }
  const schema = new Proxy(target, {
    apply: () => stop('other'),
    has: (_, key) => note(key, key in target),
    getPrototypeOf: () => note('instanceof', Reflect.getPrototypeOf(target)),
    get(_, key): unknown {
      // A compiler may quote the schema in its error, or make a cache key of it.
      if (key === 'toJSON' || key === Symbol.toPrimitive) return () => 'a schema'
      return KEYWORD.test(String(key)) ? stop('keyword') : note(key, Reflect.get(target, key))
    }
  })
  try {
    result.compiled = compiler({ ...place, schema })
    result.answer = result.compiled({ [PROBE_KEY]: true })
    ignoreRejections(result.answer)
  } catch (error) {
    result.answer = { error }
  }
  if (used.has('keyword')) return { use: 'reads' }
  return used.has('other') && hasFailed(result) ? { use: 'misreads' } : result
}

/** Start-up cannot wait for a promise, so an answer that is still pending counts as a failure. */
function hasFailed({ answer }: Probed): boolean {
  return answer === false || isThenable(answer) || (isDictionary(answer) && Boolean(answer.error))
}
