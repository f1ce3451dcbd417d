import type { FastifyRequest } from 'fastify'
import { boundedCache, getOrCreate } from '../../util/cache.js'
import {
  checkServerSpec,
  parseServerSpec,
  type CompiledSchema
} from '../../core/engine/compiled-schema.js'
import { errorCodes } from '../../util/errors.js'
import { bothMasks, Selection, type Mask } from '../../core/paths/selection.js'
import { findUnknownPath, levelOfNode, type Level } from '../../core/views/unknown-paths.js'
import { synchronous } from '../../core/serialize/step.js'
import { quote } from '../../util/suggest.js'
import { isTextOrTexts } from '../../util/values.js'
import type { Node } from '../../core/views/nodes.js'
import type { PathSource } from '../routes/options.js'
import type { RequestState } from '../routes/request-state.js'
import { FIELDS, type Route } from '../routes/route.js'
import { invalidQuery } from './query-options.js'

const SPECS_PER_ROUTE = 512

/** Works out what the paths of one request, and its `?fields=`, leave of a view. */
export class Selections {
  readonly route: Route
  readonly #specs = boundedCache<{ mask: Mask | undefined }>(SPECS_PER_ROUTE)
  readonly #levels = new WeakMap<Node, Level<Node>>()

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

    const unknown = findUnknownPath(queryOptions.fields, root, this.#levelOf, mask)
    if (unknown) return invalidQuery(FIELDS, `has the unknown field ${quote(unknown.path)}`)
    return bothMasks(mask, Selection.of(queryOptions.fields))
  }

  readonly #levelOf = (node: Node): Level<Node> =>
    getOrCreate(this.#levels, node, () => levelOfNode(node))

  #maskOf(source: PathSource, request: FastifyRequest, compiled: CompiledSchema): Mask | undefined {
    const spec = typeof source === 'function' ? synchronous(source(request), 'paths') : source
    if (spec === undefined || spec === null) return undefined
    const key = `${this.route.registration.engine.identities.of(compiled)} ${JSON.stringify(spec)}`
    return getOrCreate(this.#specs, key, () => {
      try {
        if (!isTextOrTexts(spec)) {
          throw new TypeError('A path spec is a string or a list of strings')
        }
        const parsed = parseServerSpec(spec)
        const others = this.route.successes.filter((other) => other.model !== compiled.model)
        checkServerSpec(parsed, [compiled, ...others])
        return { mask: Selection.of(parsed) }
      } catch (cause) {
        // The message of the cause may suggest a hidden field's name, so it is only logged.
        throw new errorCodes.FST_VIEWS_INVALID_PATHS('the one for this request cannot be used', {
          cause
        })
      }
    }).mask
  }
}
