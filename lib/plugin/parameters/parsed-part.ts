import type { FastifyRequest } from 'fastify'
import { getOrCreate } from '../../util/cache.js'
import type { BodyFilter } from '../../core/filter/body-filter.js'
import { copyData } from '../../core/filter/filter-run.js'
import { NOT_ALLOWED, refusalOfPart, withKeysInCode } from '../../core/filter/parameters.js'
import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import type { Caller } from '../../core/views/visibility.js'
import { cloneWith, wrappedBy, type ZodSchema } from '../../libraries/zod/internals.js'
import { parserFor } from '../../libraries/zod/view-schema.js'
import { validationErrorOf } from '../../host/body-validation.js'
import type { RouteContext } from '../../host/route-context.js'
import {
  propertyOf,
  type MarkedParameters,
  type ParameterPart
} from '../routes/marked-parameters.js'
import type { SentParameters } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { asProviderErrors, errorsOf } from '../../libraries/zod/errors.js'

/**
 * The two steps of `guardParameters` for a Zod schema. Fastify's own step cannot wait for a value, so
 * both parse. The first parses the unmarked parameters, and shows the hooks the valid marked ones.
 * The second parses the marked ones for the view, and runs the object's refinements and transforms.
 */
export class ZodPartGuard {
  readonly part: ParameterPart
  readonly #route: Route
  readonly #context: RouteContext
  readonly #marked: MarkedParameters
  readonly #schema: ZodSchema
  readonly #property: 'query' | 'params' | 'headers'
  /** The object inside the schema, with only its unmarked fields. */
  readonly #open: ZodSchema | undefined
  readonly #openNames: string[]
  readonly #markedFields: [string, ZodSchema][]
  readonly #parsers = new WeakMap<BodyFilter, ReturnType<typeof parserFor>>()

  constructor(route: Route, context: RouteContext, marked: MarkedParameters, schema: ZodSchema) {
    this.part = marked.part
    this.#route = route
    this.#context = context
    this.#marked = marked
    this.#schema = schema
    this.#property = propertyOf(marked.part)
    const object = objectIn(schema)
    const fields = object?._zod.def.shape ?? {}
    const shape = copyOf(fields, marked.names)
    this.#open = object && cloneWith(object, { shape, checks: [], catchall: undefined })
    this.#openNames = Object.keys(shape)
    this.#markedFields = Object.entries(fields).filter(([name]) => marked.names.includes(name))
  }

  isDue(): boolean {
    return true
  }

  async setAside(request: FastifyRequest): Promise<SentParameters> {
    const sent = copyData({ ...this.#valuesOf(request) }) as Dictionary
    if (this.part === 'headers') {
      for (const name of this.#marked.names) {
        if (name.toLowerCase() in sent) sent[name] = sent[name.toLowerCase()]
      }
    }
    const result = await this.#open?.safeParseAsync(sent)
    const shown = (result?.data ?? {}) as Dictionary
    for (const [name, field] of this.#markedFields) {
      const own = Object.hasOwn(sent, name) && (await field.safeParseAsync(copyData(sent[name])))
      if (own && !own.error) shown[name] = own.data
    }
    if (result?.error) {
      const error = validationErrorOf(this.#context, errorsOf(result.error.issues), this.part)
      if (!this.#context.attachValidation) throw error
      request.validationError = error
    }
    if (result) Reflect.set(request, this.#property, shown)
    const coerced = { ...this.#valuesOf(request) }
    return { part: this.part, sent, coerced, isWithheld: result?.error !== undefined }
  }

  /** Returns the errors, or else gives the request its parameters as the handler gets them. */
  async check(
    request: FastifyRequest,
    { sent, coerced, isWithheld }: SentParameters,
    caller: Caller
  ): Promise<unknown> {
    const { maxDepth } = this.#route
    const filter = this.#marked.compiled.filter(caller)
    const { root } = filter
    const refusal = refusalOfPart(sent, root, this.#marked.names, maxDepth)
    if (refusal?.message === NOT_ALLOWED) return asProviderErrors([refusal])

    const parse = getOrCreate(this.#parsers, filter, () =>
      parserFor(this.#schema, root, this.#openNames)
    )
    const input = copyOf(withKeysInCode(sent, root, maxDepth) as Dictionary, this.#openNames)
    for (const name of this.#openNames) if (name in coerced) input[name] = coerced[name]
    // The view's parser refuses a hidden variant in the same words as any other value.
    const { value, issues } = await parse(input)
    if (issues) return errorsOf(issues)
    if (refusal) return asProviderErrors([refusal])
    if (isWithheld) return undefined

    const changes = Object.entries(this.#valuesOf(request)).filter(
      ([name, current]) => !Object.is(current, coerced[name])
    )
    const removed = Object.keys(coerced).filter((name) => !(name in this.#valuesOf(request)))
    const isChanged = changes.length + removed.length > 0 && isDictionary(value)
    const result = isChanged ? { ...copyOf(value, removed), ...Object.fromEntries(changes) } : value
    Reflect.set(request, this.#property, result)
    return undefined
  }

  #valuesOf(request: FastifyRequest): Dictionary {
    const values = request[this.#property]
    return isDictionary(values) ? values : {}
  }
}

/** The object that gets the parameters as they were sent, if there is one. */
function objectIn(schema: ZodSchema | undefined): ZodSchema | undefined {
  if (!schema || schema._zod.def.type === 'object') return schema
  return objectIn(wrappedBy(schema)[0])
}
