import type { FastifyRequest } from 'fastify'
import {
  bothMasks,
  Selection,
  selectionFor,
  synchronous,
  unknownPathInView,
  type CompiledSchema,
  type Mask,
  type Node
} from '../../core/index.js'
import { boundedCache, getOrCreate } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'
import { isTextOrTexts } from '../../util/values.js'
import type { PathSource } from '../routes/options.js'
import type { RequestState } from '../routes/request-state.js'
import { FIELDS, type Route } from '../routes/route.js'
import { invalidQuery } from './query-options.js'

const SPECS_PER_ROUTE = 512

/** Works out what the paths of one request, and its `?fields=`, leave of a view. */
export class Selections {
  readonly route: Route
  readonly #specs = boundedCache<{ mask: Mask | undefined }>(SPECS_PER_ROUTE)

  constructor(route: Route) {
    this.route = route
  }

  /** The result is an error if `?fields=` names a field that the view does not have. */
  maskFor(
    request: FastifyRequest,
    { override, queryOptions }: RequestState,
    compiled: CompiledSchema,
    root: Node
  ): Mask | Error | undefined {
    const { paths } = this.route.view
    let mask = typeof paths === 'function' ? this.#maskOf(paths, request, compiled) : undefined
    if (override?.paths) {
      for (const source of override.paths) {
        mask = bothMasks(mask, this.#maskOf(source, request, compiled))
      }
    }
    if (!queryOptions?.fields) return mask

    const unknown = unknownPathInView(queryOptions.fields, root, mask)
    if (unknown) return invalidQuery(FIELDS, `has the unknown field ${quote(unknown.path)}`)
    return bothMasks(mask, Selection.of(queryOptions.fields))
  }

  #maskOf(source: PathSource, request: FastifyRequest, compiled: CompiledSchema): Mask | undefined {
    const spec = typeof source === 'function' ? synchronous(source(request), 'paths') : source
    if (spec === undefined || spec === null) return undefined
    const key = `${this.route.registration.engine.identities.of(compiled)} ${JSON.stringify(spec)}`
    return getOrCreate(this.#specs, key, () => {
      try {
        if (!isTextOrTexts(spec)) {
          throw new TypeError('A path spec is a string or a list of strings')
        }
        const others = this.route.successes.filter((other) => other.model !== compiled.model)
        return { mask: selectionFor(spec, [compiled, ...others]) }
      } catch (cause) {
        // The message of the cause may suggest a hidden field's name, so it is only logged.
        throw new errorCodes.FST_VIEWS_INVALID_PATHS('the spec for this request cannot be used', {
          cause
        })
      }
    }).mask
  }
}
