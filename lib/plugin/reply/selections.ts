import type { FastifyRequest } from 'fastify'
import {
  bothMasks,
  Selection,
  selectionFor,
  unknownPathInView,
  type CompiledSchema,
  type Mask,
  type Node
} from '../../core/index.js'
import { boundedCache, getOrCreate, identityOf, memoize } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import { quote } from '../../util/suggest.js'
import { isTextOrTexts } from '../../util/values.js'
import type { PathSource } from '../routes/options.js'
import type { RequestState } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { invalidFields } from './query-options.js'

const SPECS_PER_ROUTE = 512
const masksOf = memoize(() => boundedCache<{ mask: Mask | undefined }>(SPECS_PER_ROUTE))

/**
 * The part of a view that a request's paths and its `?fields=` select. The result is an error if
 * `?fields=` names a field that the view does not have.
 */
export function maskFor(
  route: Route,
  request: FastifyRequest,
  { override, queryOptions }: RequestState,
  compiled: CompiledSchema,
  root: Node
): Mask | Error | undefined {
  const { paths } = route.view
  let mask = typeof paths === 'function' ? maskOf(route, paths, request, compiled) : undefined
  if (override?.paths) {
    for (const source of override.paths) {
      mask = bothMasks(mask, maskOf(route, source, request, compiled))
    }
  }
  if (!queryOptions?.fields) return mask

  const unknown = unknownPathInView(queryOptions.fields, root, mask)
  if (unknown) return invalidFields(`has the unknown field ${quote(unknown.path)}`)
  return bothMasks(mask, Selection.of(queryOptions.fields))
}

function maskOf(
  route: Route,
  source: PathSource,
  request: FastifyRequest,
  compiled: CompiledSchema
): Mask | undefined {
  const spec = typeof source === 'function' ? synchronous(source(request), 'paths') : source
  if (spec === undefined || spec === null) return undefined
  const key = `${identityOf(compiled)} ${JSON.stringify(spec)}`
  return getOrCreate(masksOf(route), key, () => {
    try {
      if (!isTextOrTexts(spec)) throw new TypeError('A path spec is a string or a list of strings')
      const others = route.successes.filter((other) => other.model !== compiled.model)
      return { mask: selectionFor(spec, [compiled, ...others]) }
    } catch (cause) {
      // The message of the cause may suggest a hidden field's name, so it is only logged.
      const problem = 'the spec for this request cannot be used'
      throw new errorCodes.FST_VIEWS_INVALID_PATHS(problem, { cause })
    }
  }).mask
}
