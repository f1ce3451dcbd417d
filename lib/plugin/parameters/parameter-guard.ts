import type { FastifyReply, FastifyRequest } from 'fastify'
import { getOrCreate } from '../../util/cache.js'
import type { BodyFilter } from '../../core/filter/body-filter.js'
import { copyData } from '../../core/filter/filter-run.js'
import {
  hasKeyOf,
  NOT_ALLOWED,
  refusalOfPart,
  withKeysInCode,
  withoutHiddenDefaults
} from '../../core/filter/parameters.js'
import { alternativesOf, childSlots, reachableShapes, type Slot } from '../../core/schema/model.js'
import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import { EVERY_VIEW } from '../../core/rules/hierarchy.js'
import { objectsOf, type Node } from '../../core/views/nodes.js'
import type { Caller } from '../../core/views/visibility.js'
import { validationErrorOf, type Validator } from '../../host/body-validation.js'
import type { RouteContext, SchemaCompiler } from '../../host/route-context.js'
import { requestHook, type MaybePromise, type RequestHook } from '../routes/hooks.js'
import { knownCaller, resolveCaller } from '../reply/reply-view.js'
import { stateOf, type SentParameters } from '../routes/request-state.js'
import type { Route } from '../routes/route.js'
import { compilersByView, type Compile } from '../routes/view-validators.js'
import {
  propertyOf,
  schemaOfPart,
  type MarkedParameters,
  type ParameterPart
} from '../routes/marked-parameters.js'
import { isZod } from '../../libraries/zod/internals.js'
import { ZodPartGuard } from './parsed-part.js'

export interface ValidatorOptions {
  /** Absent in Ajv's standalone mode, which can compile no further schema. */
  compiler: (() => SchemaCompiler<Validator>) | undefined
  makeDisposable: (() => Compile) | undefined
  keepsTypeBox: boolean
}

/**
 * The two hooks that refuse the parameters that a caller may not read.
 *
 * Fastify validates before the `preHandler` hooks, but the view is known only after them, and an
 * error of Fastify's could list hidden variants. So the work has two steps:
 *
 * 1. Before Fastify validates, the marked parameters are copied as they were sent. If any is
 *    invalid, they are taken off the request, so that neither Fastify nor a hook sees them.
 * 2. After the last `preHandler`, the copy is checked against the view's own schema.
 */
export function guardParameters(
  route: Route,
  context: RouteContext,
  options: ValidatorOptions
): Record<'preValidation' | 'preHandler', RequestHook> {
  const guards = route.parameters.map((marked) => {
    const schema = schemaOfPart(route.site.schema, marked.part)
    return isZod(schema)
      ? new ZodPartGuard(route, context, marked, schema)
      : new PartGuard(route, marked, options)
  })

  const check = async (reply: FastifyReply, due: readonly SentParameters[]): Promise<void> => {
    const state = stateOf(reply)
    // If the resolver has been asked by now, that was for the body, and after the same hooks.
    const isKnown = state.resolved !== undefined && !state.override
    const caller = isKnown ? knownCaller(route, state) : await resolveCaller(route, reply, false)
    for (const sent of due) {
      const guard = guards.find(({ part }) => part === sent.part) as (typeof guards)[number]
      const errors = await guard.check(reply.request, sent, caller)
      // `attachValidation` does not apply, because the handler would then get the parameter.
      if (errors !== undefined) throw validationErrorOf(context, errors, sent.part)
      if (sent.errors === undefined) continue
      // Fastify saw the request without its marked parameters, so it may have missed this error.
      const error = validationErrorOf(context, sent.errors, sent.part)
      if (!context.attachValidation) throw error
      reply.request.validationError ??= error
    }
  }

  const setAside = (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> => {
    const due = guards.filter((guard) => guard.isDue(request))
    if (due.length === 0) return
    return Promise.all(due.map((guard) => guard.setAside(request))).then((sent) => {
      stateOf(reply).sentParameters = sent
    })
  }

  return {
    preValidation: requestHook(setAside),
    preHandler: requestHook((_request, reply) => {
      const { sentParameters } = stateOf(reply)
      return sentParameters && check(reply, sentParameters)
    })
  }
}

class PartGuard {
  readonly part: ParameterPart
  readonly #route: Route
  readonly #marked: MarkedParameters
  readonly #options: ValidatorOptions
  readonly #widest: Node
  /** The names in the schema, by the keys that the request has. Node lowers those of headers. */
  readonly #names: ReadonlyMap<string, string>
  /** For each parameter that has `views.keyOf` in it, the texts in its defaults. */
  readonly #defaultKeys = new Map<string, Set<string>>()
  /** Whether a request needs checking even if it has none of those names. */
  readonly #isAlwaysDue: boolean
  readonly #compilerFor: ((filter: BodyFilter) => Compile) | undefined
  readonly #validators = new WeakMap<BodyFilter, Validator | false>()

  constructor(route: Route, marked: MarkedParameters, options: ValidatorOptions) {
    const { part, compiled, names } = marked
    this.part = part
    this.#route = route
    this.#marked = marked
    this.#options = options
    const { compiler, makeDisposable } = options
    const { methods, url } = route.site
    this.#compilerFor =
      compiler &&
      compilersByView(
        (schema) => compiler()({ schema, method: methods[0], url, httpPart: part }),
        makeDisposable
      )
    const all = route.registration.engine.hierarchy.hold(EVERY_VIEW, part)
    this.#widest = compiled.filter({ own: all, held: all }).root
    this.#names = new Map(
      names.map((name) => [part === 'headers' ? name.toLowerCase() : name, name])
    )
    const { shape } = compiled.model.root
    const declared = alternativesOf(shape).flatMap((inner) =>
      inner.kind === 'object' ? inner.fields : []
    )
    for (const { key, slot } of declared.filter((field) => hasKeyOf(field.slot.shape))) {
      for (const text of textsInDefaults(slot)) {
        getOrCreate(this.#defaultKeys, key, () => new Set()).add(text)
      }
    }
    this.#isAlwaysDue =
      shape.kind !== 'object' ||
      shape.catchAlls.length > 0 ||
      this.#defaultKeys.size > 0 ||
      shape.fields.some(({ key, required }) => names.includes(key) && required)
  }

  isDue(request: FastifyRequest): boolean {
    const values = this.#valuesOf(request)
    return this.#isAlwaysDue || Object.keys(values).some((key) => this.#names.has(key))
  }

  async setAside(request: FastifyRequest): Promise<SentParameters> {
    const values = this.#valuesOf(request)
    const sent = this.#copy(values)
    const validator = request.getValidationFunction(this.part) as Validator
    const widest = await this.#route.validate(validator, copyData(values))
    const coerced = this.#copy(widest.value as Dictionary)
    const isWithheld =
      widest.errors !== undefined || this.#refusalOf(sent, this.#widest) !== undefined
    if (isWithheld) for (const key of this.#names.keys()) Reflect.deleteProperty(values, key)
    return { part: this.part, sent, coerced, isWithheld, errors: widest.errors }
  }

  /** Returns the errors, or else gives the request its parameters as the handler gets them. */
  async check(
    request: FastifyRequest,
    { sent, coerced, isWithheld }: SentParameters,
    caller: Caller
  ): Promise<unknown> {
    const filter = this.#marked.compiled.filter(caller)
    const { root } = filter
    const refusal = this.#refusalOf(sent, root)
    if (refusal?.message === NOT_ALLOWED) return [refusal]

    // The view's validator refuses a hidden variant in the same words as any other value.
    const own = Object.entries(sent).filter(([name]) => this.#marked.names.includes(name))
    const validator = getOrCreate(this.#validators, filter, () => this.#compile(filter))
    const copy = copyData(Object.fromEntries(own))
    const { value, errors } = validator
      ? await this.#route.validate(validator, copy)
      : { value: copy, errors: undefined }
    if (errors !== undefined) return errors
    // Coercion can turn a value into a hidden variant.
    const scalars = own
      .map(([name]) => [name, coerced[name]] as const)
      .filter(([, it]) => !isDictionary(it))
    const problem =
      refusal ?? (isWithheld ? undefined : this.#refusalOf(Object.fromEntries(scalars), root))
    if (problem) return [problem]

    const values = this.#valuesOf(request)
    const fields = objectsOf(root).flatMap((object) => object.fields)
    // A withheld parameter that is there again is its default, or what a hook has put in its place.
    const setByHook = [...this.#names]
      .filter(
        ([key, name]) => key in values && values[key] !== this.#slotOf(name)?.annotations.default
      )
      .map(([key]) => key)
    for (const [key, name] of this.#names) {
      const nodes = fields.filter((field) => field.key === name).map(({ node }) => node)
      const [node] = nodes
      if (node && Object.hasOwn(sent, name)) {
        const current =
          isWithheld && !setByHook.includes(key) ? (value as Dictionary)[name] : values[key]
        if (current !== undefined) values[key] = withKeysInCode(current, node, this.#route.maxDepth)
      }
      const defaults = this.#defaultKeys.get(name)
      if (!defaults || values[key] === undefined) continue
      values[key] = withoutHiddenDefaults(values[key], nodes, defaults)
      if (values[key] === undefined) Reflect.deleteProperty(values, key)
    }
    return undefined
  }

  #slotOf(name: string): Slot | undefined {
    const { shape } = this.#marked.compiled.model.root
    return shape.kind === 'object' ? shape.fields.find(({ key }) => key === name)?.slot : undefined
  }

  #valuesOf(request: FastifyRequest): Dictionary {
    const values = request[propertyOf(this.part)]
    return isDictionary(values) ? values : {}
  }

  /** A copy with the names of the schema. */
  #copy(values: Dictionary): Dictionary {
    const entries = Object.entries(values).map(([key, value]) => [
      this.#names.get(key) ?? key,
      value
    ])
    return copyData(Object.fromEntries(entries)) as Dictionary
  }

  #refusalOf(values: Dictionary, root: Node): ReturnType<typeof refusalOfPart> {
    return refusalOfPart(values, root, this.#marked.names, this.#route.maxDepth)
  }

  /** A validator for the marked parameters alone. Fastify has validated the others. */
  #compile(filter: BodyFilter): Validator | false {
    const { root } = filter
    const { keepsTypeBox } = this.#options
    if (root.kind !== 'object' || !this.#compilerFor) return false
    const { compiled, names } = this.#marked
    const fields = root.fields
      .filter(({ key }) => names.includes(key))
      .map((field) => ({
        ...field,
        required: field.required && field.annotations.default === undefined,
        annotations: copyOf(field.annotations, ['default'])
      }))
    const shape = { ...root.shape, constraints: [], required: [], closed: false }
    const schema = compiled.schemaOf(
      { ...root, shape, fields, catchAlls: [] },
      { direction: 'request', validates: true, keepsTypeBox }
    )
    return this.#compilerFor(filter)(schema)
  }
}

function textsInDefaults(slot: Slot): string[] {
  const slots = [slot, ...reachableShapes([slot.shape]).flatMap(childSlots)]
  const textsIn = (value: unknown): string[] =>
    typeof value === 'string' ? [value] : Object.values(value ?? {}).flatMap(textsIn)
  return slots.flatMap(({ annotations }) => textsIn(annotations.default))
}
