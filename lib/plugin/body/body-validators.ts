import { getOrCreate, once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import type { BodyFilter, Filtered } from '../../core/filter/body-filter.js'
import { BranchSchemas } from '../../core/validate/branch-schemas.js'
import { reachesMarks } from '../../core/schema/scan.js'
import { plainSchema } from '../../core/schema/subschemas.js'
import { distinctSchemas, unique, type Dictionary } from '../../util/values.js'
import { EVERY_VIEW } from '../../core/rules/hierarchy.js'
import { reachable } from '../../core/views/nodes.js'
import type { ValidationResult, Validator } from '../../host/body-validation.js'
import { validatorCompilerOf } from '../../host/internals.js'
import type { SchemaCompiler } from '../../host/route-context.js'
import { andThen, type MaybePromise } from '../routes/hooks.js'
import type { BodySchema, Route } from '../routes/route.js'
import { BranchValidation } from '../../core/validate/branch-validation.js'
import { isZod } from '../../libraries/zod/internals.js'
import { parserFor } from '../../libraries/zod/view-schema.js'
import type { Compilers } from '../routes/compilers.js'
import { compilersByView, type Compile } from '../routes/view-validators.js'
import { errorsOf } from '../../libraries/zod/errors.js'

/** Validates a body that the filter has narrowed, and gives it the names in code. */
type ValidateBody = (filtered: Filtered) => MaybePromise<ValidationResult>

/** The application's own validator for each view of one body schema. */
export class BodyValidators {
  /** The schema that Fastify compiles, so that a bad one stops start-up. */
  readonly declaration: unknown
  /** What each view on its own, no view and all views may write, with the widest first. */
  readonly possibleFilters: () => readonly BodyFilter[]
  readonly #route: Route
  readonly #body: BodySchema
  readonly #routeCompiler: SchemaCompiler<Validator> | undefined
  readonly #isCustom: boolean
  readonly #isStandalone: boolean
  readonly #compilerFor: (filter: BodyFilter) => Compile
  readonly #byFilter = new WeakMap<BodyFilter, ValidateBody>()
  /** The filter that `declaration` is for, and the validator that Fastify made of it. */
  readonly #declaredFilter: BodyFilter
  #declared: Validator | undefined
  #usesPrefixItems = false

  constructor(route: Route, body: BodySchema, compilers: Compilers) {
    this.#route = route
    this.#body = body
    this.#routeCompiler = compilers.validator
    this.#compilerFor = compilersByView(this.#compile, compilers.makeDisposable)
    this.#isCustom = compilers.isCustom
    this.#isStandalone = compilers.isStandalone && !isZod(body.schema)
    const { hierarchy } = route.registration.engine
    const filterFor = (names: string | readonly string[]): BodyFilter => {
      const held = hierarchy.hold(names, 'the body')
      return body.compiled.filter({ own: held, held }, route.view.partial)
    }
    this.possibleFilters = once(() => unique([EVERY_VIEW, [], ...hierarchy.names].map(filterFor)))
    const { bodyViewSource: source } = route
    const isFixed = typeof source === 'object' && !route.view.stored
    this.#declaredFilter = filterFor(this.#isStandalone && isFixed ? source.names : EVERY_VIEW)
    this.declaration = this.#declare(this.#declaredFilter)
    if (this.#isStandalone && !isFixed) this.#refuseDifferentSchemas()
  }

  /** Takes the validator that Fastify compiled from `declaration`. */
  adopt(validator: Validator): void {
    this.#declared = validator
  }

  validatorFor(filter: BodyFilter): ValidateBody {
    return (
      this.#byFilter.get(filter) ?? getOrCreate(this.#byFilter, filter, () => this.#create(filter))
    )
  }

  /** This is the one place where a narrowed body gets its validator. */
  #create(filter: BodyFilter): ValidateBody {
    const { schema } = this.#body
    if (isZod(schema)) {
      // Zod's refinements and transforms expect the names in code, and may return any value.
      const parse = parserFor(schema, filter.root)
      return async ({ value, run }) => {
        const parsed = await parse(filter.finish(value, run) ?? null, run)
        return { value: parsed.value, errors: errorsOf(parsed.issues) }
      }
    }
    const validateBody = this.#forJsonSchema(filter)
    return (filtered) =>
      andThen(validateBody(filtered), ({ value, errors }) => ({
        value: filter.finish(value, filtered.run),
        errors
      }))
  }

  #forJsonSchema(filter: BodyFilter): ValidateBody {
    const declared =
      filter === this.#declaredFilter || this.#isStandalone ? this.#declared : undefined
    const whole = declared ?? this.#compilerFor(filter)(this.#schemaOf(filter))
    const isAjv = whole.schemaEnv !== undefined && !whole.$async && !this.#isStandalone
    if (isAjv && BranchSchemas.areNeededFor(filter.root)) return this.#byBranches(filter, whole)
    return ({ value }) => this.#route.validate(whole, value)
  }

  #byBranches(filter: BodyFilter, whole: Validator): ValidateBody {
    const schemas = new BranchSchemas(filter.root, this.#usesPrefixItems)
    const { validate } = this.#route
    const compile = this.#compilerFor(filter)
    const wouldMultiply = once(() => schemas.isAmbiguouslyRecursive)
    // A part may not compile on its own, as when its `$data` points outside it.
    let canSplit = true
    const validatorOf = (schema: Dictionary): Validator => {
      canSplit = false
      const validator = compile(schema)
      canSplit = true
      return validator
    }
    const byBranches = ({ value, run }: Filtered): ValidationResult | undefined => {
      try {
        const quick =
          schemas.merged && (validate(validatorOf(schemas.merged), value) as ValidationResult)
        if (quick && quick.errors === undefined) return quick
        const validation = new BranchValidation(schemas, validatorOf, run, this.#route.maxDepth)
        return validation.validate(value, filter.root)
      } catch (error) {
        if (canSplit) throw error
        return undefined
      }
    }
    return (filtered) => {
      const result = canSplit && filtered.value !== undefined ? byBranches(filtered) : undefined
      if (result && (result.errors === undefined || wouldMultiply())) return result
      // The whole schema gives the errors that Fastify would give.
      const plain = validate(whole, filtered.value) as ValidationResult
      return plain.errors === undefined ? (result ?? plain) : plain
    }
  }

  readonly #compile = (schema: unknown): Validator => {
    const { methods, url, scope } = this.#route.site
    const { mediaType } = this.#body
    return (this.#routeCompiler ?? validatorCompilerOf(scope, !this.#declared))({
      schema,
      method: methods[0],
      url,
      httpPart: 'body',
      ...(mediaType !== undefined && { contentType: mediaType })
    })
  }

  #compiles(schema: unknown): boolean {
    try {
      return Boolean(this.#compile(schema))
    } catch {
      return false
    }
  }

  /** A body that is the same in every view is validated by the schema as it was written. */
  #declare(filter: BodyFilter): unknown {
    const { site, view } = this.#route
    const { compiled, schema } = this.#body
    if (isZod(schema)) return schema
    // A validator does not say which draft it knows, so it is asked to compile the older spelling.
    const hasPrefixItems = [...reachable(filter.root)].some(
      (node) => node.kind === 'array' && node.shape.hasPrefixItems
    )
    if (hasPrefixItems && !this.#isStandalone) {
      this.#usesPrefixItems = !this.#compiles(this.#emit(filter))
    }
    const isAsWritten =
      filter.keepsEveryField &&
      !view.partial &&
      compiled.matchedMixins.length === 0 &&
      !reachesMarks(schema, site.documents)
    const written = plainSchema(schema)
    // Fastify's Ajv refuses some schemas that the plugin can respell, such as `Type.Date()`.
    if (isAsWritten && (this.#isCustom || this.#compiles(written))) return written
    return this.#schemaOf(filter)
  }

  /** The routes of one registration get the same object, so that Ajv compiles it once. */
  #schemaOf(filter: BodyFilter): Dictionary {
    const { validatorSchemas } = this.#route.registration
    const schemas = getOrCreate(validatorSchemas, filter, () => new Map<string, Dictionary>())
    return getOrCreate(schemas, [this.#isCustom, this.#usesPrefixItems].join(), () =>
      this.#emit(filter)
    )
  }

  #emit(filter: BodyFilter): Dictionary {
    return this.#body.compiled.schemaOf(filter.root, {
      direction: 'request',
      validates: true,
      keepsTypeBox: this.#isCustom && !this.#isStandalone,
      usesPrefixItems: this.#usesPrefixItems
    })
  }

  /** A standalone compiler has one validator for a route, whatever schema it is given. */
  #refuseDifferentSchemas(): void {
    const schemas = this.possibleFilters().map((filter) => this.#emit(filter))
    if (distinctSchemas(schemas).length === 1) return
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      `${this.#route.name}, body: each view needs its own validator, but Ajv's standalone mode has one for a route. Give the route a validatorCompiler, or a fixed view.write`
    )
  }
}
