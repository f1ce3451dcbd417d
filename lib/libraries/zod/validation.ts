import type { ParametersParser, Shape } from '../../core/index.js'
import { copyData } from '../../util/instances.js'
import { clipKey, listProblems, type Problem } from '../../util/problems.js'
import { copyOf, setOwn, type Dictionary } from '../../util/values.js'
import {
  cloneWith,
  innerOf,
  wrappedBy,
  zodSourceOf,
  type Issue,
  type ZodSchema
} from './internals.js'

/** How `hasZodFastifySchemaValidationErrors` of either type provider knows its errors. */
const FROM_PROVIDER = Symbol.for('ZodFastifySchemaValidationError')

/** The plugin's own refusals, in a form that an error handler for Zod's errors takes too. */
export function asProviderErrors(problems: readonly Problem[]): Problem[] {
  return problems.map((problem) => ({ ...problem, [FROM_PROVIDER]: true }))
}

/** Zod's issues as both type providers report them. */
export function errorsOf(issues: readonly Issue[] | undefined): Problem[] | undefined {
  const toProblem = ({ code, path, message, ...params }: Issue): Problem => {
    const instancePath = `/${path.map(clipKey).join('/')}`
    return { keyword: code, instancePath, schemaPath: `#${instancePath}/${code}`, message, params }
  }
  return issues && asProviderErrors(listProblems(issues, toProblem))
}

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

export function schemaAt({ sources }: Shape, key: string | number): ZodSchema | undefined {
  const holders = sources.flatMap((source) => zodSourceOf(source) ?? [])
  const declared = holders.flatMap(({ _zod: { def } }) => {
    if (def.type === 'tuple') return def.items[Number(key)] ?? []
    return def.type === 'object' && Object.hasOwn(def.shape, key) ? (def.shape[key] ?? []) : []
  })
  const forOtherKeys = (holder: ZodSchema): ZodSchema | [] =>
    holder._zod.def.catchall ?? innerOf(holder, 'item').at(-1) ?? []
  const [schema, second] = declared.length > 0 ? declared : holders.flatMap(forOtherKeys)
  return second ? undefined : schema
}
