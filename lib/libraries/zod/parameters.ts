import type { ParametersParser } from '../../core/index.js'
import { copyData } from '../../util/instances.js'
import { copyOf, setOwn, type Dictionary } from '../../util/values.js'
import { errorsOf } from './errors.js'
import { cloneWith, wrappedBy, type ZodSchema } from './internals.js'

/** Parses the parameters that the hooks get to see, before the caller's view is known. */
export function parametersParser(
  schema: ZodSchema,
  marked: readonly string[]
): ParametersParser | undefined {
  if (schema._zod.def.type !== 'object') {
    const [inner] = wrappedBy(schema)
    return inner && parametersParser(inner, marked)
  }
  const { shape, catchall } = schema._zod.def
  const openShape = copyOf(shape, marked)
  const open = cloneWith(schema, { shape: openShape, checks: [], catchall: undefined })
  return {
    openNames: Object.keys(openShape),
    async parse(sent) {
      const { data = {}, error } = await open.safeParseAsync(sent)
      for (const name of Object.keys(sent).filter((key) => !Object.hasOwn(openShape, key))) {
        const field = Object.hasOwn(shape, name) ? shape[name] : catchall
        const own = await field?.safeParseAsync(copyData(sent[name]))
        if (own && !own.error) setOwn(data as Dictionary, name, own.data)
      }
      return { value: data, errors: errorsOf(error?.issues) }
    }
  }
}
