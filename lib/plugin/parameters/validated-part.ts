import {
  defaultKeysOf,
  fieldsWithKey,
  NOT_ALLOWED,
  objectsOf,
  refusalOfPart,
  withKeysInCode,
  withOnly,
  withoutHiddenDefaults,
  type BodyFilter
} from '../../core/index.js'
import { memoize } from '../../util/cache.js'
import { copyData } from '../../util/instances.js'
import type { Validator } from '../../util/problems.js'
import { isDictionary, type Dictionary } from '../../util/values.js'
import type { Compilers } from '../routes/compilers.js'
import type { MarkedParameters } from '../routes/input-models.js'
import type { Route } from '../routes/route.js'
import { valuesOf, type PartGuard } from './part-guard.js'

/** Guards a part that has a JSON Schema. Fastify also validates it, for the widest view. */
export function validatedPart(
  { hierarchy, maxDepth, validate }: Route,
  { part, schema, compiled, names }: MarkedParameters,
  compilers: Compilers
): PartGuard {
  const { shape } = compiled.model.root
  const declared = shape.kind === 'object' ? shape.fields : []
  const widest = compiled.filter(hierarchy.callerOf(hierarchy.all)).root
  // Node lower-cases header names, so a request's keys may differ from the schema's names.
  const namesByKey = new Map(
    names.map((name) => [part === 'headers' ? name.toLowerCase() : name, name])
  )
  const defaultKeys = defaultKeysOf(shape)
  const isAlwaysDue =
    shape.kind !== 'object' ||
    shape.catchAlls.length > 0 ||
    defaultKeys.size > 0 ||
    declared.some(({ key, required }) => names.includes(key) && required)

  const copyWithNames = (values: Dictionary): Dictionary => {
    const entries = Object.entries(values).map(([key, it]) => [namesByKey.get(key) ?? key, it])
    return copyData(Object.fromEntries(entries)) as Dictionary
  }
  const compilerFor = compilers.byView(part)
  /** A validator for the marked parameters alone. Fastify has validated the others. */
  const validatorFor = memoize((filter: BodyFilter): Validator | false => {
    const { root } = filter
    if (root.kind !== 'object' || compilers.isStandalone) return false
    const extension = compilers.extensionFor(schema)
    const dialect = { direction: 'request', validates: true, extension } as const
    return compilerFor(filter)(compiled.schemaOf(withOnly(names, root), dialect))
  })

  return {
    part,
    isDue: (request) =>
      isAlwaysDue || Object.keys(valuesOf(request, part)).some((key) => namesByKey.has(key)),

    async setAside(request) {
      const values = valuesOf(request, part)
      const sent = copyWithNames(values)
      const validator = request.getValidationFunction(part) as Validator
      const { value, errors } = await validate(validator, copyData(values))
      const isWithheld =
        errors !== undefined || refusalOfPart(sent, widest, shape, maxDepth) !== undefined
      if (isWithheld) for (const key of namesByKey.keys()) Reflect.deleteProperty(values, key)
      return { part, sent, coerced: copyWithNames(value as Dictionary), isWithheld, errors }
    },

    async check(request, { sent, coerced, isWithheld }, caller) {
      const filter = compiled.filter(caller)
      const { root } = filter
      const refusal = refusalOfPart(sent, root, shape, maxDepth)
      if (refusal?.message === NOT_ALLOWED) return [refusal]

      // The view's validator refuses a hidden variant with the same message as any invalid value.
      const own = Object.entries(sent).filter(([name]) => names.includes(name))
      const validator = validatorFor(filter)
      const copy = copyData(Object.fromEntries(own))
      const { value, errors } = validator
        ? await validate(validator, copy)
        : { value: copy, errors: undefined }
      if (errors !== undefined) return errors
      if (refusal) return [refusal]
      // Coercion can turn a value into a hidden variant.
      const scalars = own
        .map(([name]) => [name, coerced[name]] as const)
        .filter(([, it]) => !isDictionary(it))
      const problem =
        !isWithheld && refusalOfPart(Object.fromEntries(scalars), root, shape, maxDepth)
      if (problem) return [problem]

      const values = valuesOf(request, part)
      const objects = objectsOf(root)
      for (const [key, name] of namesByKey) {
        const nodes = fieldsWithKey(objects, name).map(({ node }) => node)
        if (nodes[0] && Object.hasOwn(sent, name)) {
          // A removed parameter is only present again if it has a default, or if a hook has set it.
          const fallback = declared.find((field) => field.key === name)?.slot.annotations.default
          const isSetByHook = key in values && values[key] !== fallback
          const current = isWithheld && !isSetByHook ? (value as Dictionary)[name] : values[key]
          if (current !== undefined) values[key] = withKeysInCode(current, nodes[0], maxDepth)
        }
        const defaults = defaultKeys.get(name)
        if (!defaults || values[key] === undefined) continue
        values[key] = withoutHiddenDefaults(values[key], nodes, defaults)
        if (values[key] === undefined) Reflect.deleteProperty(values, key)
      }
      return undefined
    }
  }
}
