import {
  NOT_ALLOWED,
  refusalOfPart,
  withKeysInCode,
  type BodyFilter,
  type Parser
} from '../../core/index.js'
import { setPart } from '../../host/request.js'
import type { HostRoute } from '../../host/route.js'
import { memoize } from '../../util/cache.js'
import { copyData } from '../../util/instances.js'
import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import type { MarkedParameters } from '../routes/input-models.js'
import { propertyOf } from '../routes/route-schemas.js'
import type { Route } from '../routes/route.js'
import { valuesOf, type PartGuard } from './part-guard.js'

/**
 * Guards a part that its schema library parses. Fastify's validation cannot await a parsed value,
 * so both steps parse. The first parses the unmarked parameters, and shows the hooks the marked
 * ones that are valid. The second parses the marked ones for the view, and runs the object's
 * refinements and transforms.
 */
export function parsedPart(
  { maxDepth }: Route,
  { part, schema, compiled, names }: MarkedParameters,
  parser: Parser,
  host: HostRoute
): PartGuard {
  const forHooks = parser.forHooks(schema, names)
  const openNames = forHooks?.openNames ?? []
  const parserFor = memoize(({ root }: BodyFilter) =>
    parser.forView(schema, root, { parsed: openNames })
  )

  return {
    part,
    isDue: () => true,

    async setAside(request) {
      const sent = copyData({ ...valuesOf(request, part) }) as Dictionary
      for (const name of part === 'headers' ? names : []) {
        if (name.toLowerCase() in sent) sent[name] = sent[name.toLowerCase()]
      }
      const result = await forHooks?.parse(sent)
      const isWithheld = result?.errors !== undefined
      if (isWithheld) {
        const error = host.validationError(result.errors, part)
        if (!host.attachesValidation && !host.defersValidation) throw error
        request.validationError = error
      }
      if (result) setPart(request, propertyOf(part), result.value)
      return { part, sent, coerced: { ...valuesOf(request, part) }, isWithheld }
    },

    async check(request, { sent, coerced, isWithheld }, caller) {
      const filter = compiled.filter(caller)
      const refusal = refusalOfPart(sent, filter.root, compiled.model.root.shape, maxDepth)
      if (refusal?.message === NOT_ALLOWED) return parser.asErrors([refusal])

      const input = copyOf(withKeysInCode(sent, filter.root, maxDepth) as Dictionary, openNames)
      for (const name of openNames) if (name in coerced) input[name] = coerced[name]
      // The view's parser refuses a hidden variant with the same message as any invalid value.
      const { value, errors } = await parserFor(filter)(input)
      if (errors !== undefined) return errors
      if (refusal) return parser.asErrors([refusal])
      if (isWithheld) return undefined

      // A parameter that a hook has changed or removed stays that way.
      const current = valuesOf(request, part)
      const changes = Object.entries(current).filter(([name, it]) => !Object.is(it, coerced[name]))
      const removed = Object.keys(coerced).filter((name) => !(name in current))
      const isChanged = changes.length + removed.length > 0 && isDictionary(value)
      const result = isChanged
        ? { ...copyOf(value, removed), ...Object.fromEntries(changes) }
        : value
      setPart(request, propertyOf(part), result)
      return undefined
    }
  }
}
