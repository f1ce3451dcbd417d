import {
  reachable,
  validatorByBranches,
  type BodyFilter,
  type Filtered,
  type Parser,
  type ViewSet
} from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { getOrCreate, memoize, once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import type { ValidationResult, Validator } from '../../util/problems.js'
import {
  andThen,
  distinctSchemas,
  unique,
  type Dictionary,
  type MaybePromise
} from '../../util/values.js'
import type { Compile, Compilers } from '../routes/compilers.js'
import type { BodySchema, Route } from '../routes/route.js'

/** Validates a body that the filter has narrowed, and gives it the names in code. */
type ValidateBody = (filtered: Filtered) => MaybePromise<ValidationResult>

/** The application's own validator for each view of one body schema. */
export class BodyValidators {
  /** The schema that Fastify compiles, so that a bad one stops start-up. */
  readonly declaration: unknown
  /** What each view on its own, no view and all views may write, with the widest first. */
  readonly possibleFilters: () => readonly BodyFilter[]
  readonly validatorFor = memoize((filter: BodyFilter) => this.#create(filter))
  readonly #route: Route
  readonly #body: BodySchema
  readonly #compilers: Compilers
  readonly #parser: Parser | undefined
  readonly #isStandalone: boolean
  readonly #compilerFor: (filter: BodyFilter) => Compile
  /** The filter that `declaration` is for, and the validator that Fastify made of it. */
  readonly #declaredFilter: BodyFilter
  #declared: Validator | undefined
  #usesPrefixItems = false

  constructor(route: Route, body: BodySchema, compilers: Compilers) {
    this.#route = route
    this.#body = body
    this.#compilers = compilers
    this.#compilerFor = compilers.byView('body', body.mediaType)
    this.#parser = libraryOf(body.schema).validation.parser
    this.#isStandalone = compilers.isStandalone && !this.#parser
    const { hierarchy } = route
    const filterFor = (held: ViewSet): BodyFilter =>
      body.compiled.filter(hierarchy.callerOf(held), route.view.partial)
    this.possibleFilters = once(() => unique([hierarchy.all, ...hierarchy.singles].map(filterFor)))
    const { bodyViewSource: source } = route
    const isFixed = typeof source === 'object' && !route.view.stored
    this.#declaredFilter = filterFor(this.#isStandalone && isFixed ? source : hierarchy.all)
    this.declaration = this.#declare(this.#declaredFilter)
    if (this.#isStandalone && !isFixed) this.#refuseDifferentSchemas()
  }

  /** Takes the validator that Fastify compiled from `declaration`. */
  adopt(validator: Validator): void {
    this.#declared = validator
  }

  /** This is the one place where a narrowed body gets its validator. */
  #create(filter: BodyFilter): ValidateBody {
    // A parser's refinements and transforms expect the names in code, and may return any value.
    const parse = this.#parser?.forView(this.#body.schema, filter.root)
    if (parse) return ({ value, run }) => parse(filter.finish(value, run) ?? null, run)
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
    const validate = (validator: Validator, value: unknown): ValidationResult =>
      this.#route.validate(validator, value) as ValidationResult
    const byBranches =
      isAjv &&
      validatorByBranches(filter.root, {
        ...{ whole, validate, compile: this.#compilerFor(filter) },
        ...{ usesPrefixItems: this.#usesPrefixItems, maxDepth: this.#route.maxDepth }
      })
    return byBranches || (({ value }) => this.#route.validate(whole, value))
  }

  #compiles(schema: unknown): boolean {
    try {
      return Boolean(this.#compilers.compile(schema, 'body', this.#body.mediaType, true))
    } catch {
      return false
    }
  }

  /** A body that is the same in every view is validated by the schema as it was written. */
  #declare(filter: BodyFilter): unknown {
    const { site, view } = this.#route
    const { compiled, schema } = this.#body
    if (this.#parser) return schema
    // A validator does not say which draft it knows, so it is asked to compile the older spelling.
    const hasPrefixItems = reachable(filter.root).some(
      (node) => node.kind === 'array' && node.shape.hasPrefixItems
    )
    if (hasPrefixItems && !this.#isStandalone) {
      this.#usesPrefixItems = !this.#compiles(this.#emit(filter))
    }
    const isAsWritten =
      filter.keepsEveryField &&
      !view.partial &&
      compiled.matchedMixins.length === 0 &&
      !site.reader.reachesMarks(schema)
    const written = site.reader.toJsonSchema(schema)
    // Fastify's Ajv refuses some schemas that the plugin can respell, such as `Type.Date()`.
    if (isAsWritten && (this.#compilers.isCustom || this.#compiles(written))) return written
    return this.#schemaOf(filter)
  }

  /** The routes of one registration get the same object, so that Ajv compiles it once. */
  #schemaOf(filter: BodyFilter): Dictionary {
    const { validatorSchemas } = this.#route.registration
    const schemas = getOrCreate(validatorSchemas, filter, () => new Map<string, Dictionary>())
    return getOrCreate(schemas, [this.#compilers.isCustom, this.#usesPrefixItems].join(), () =>
      this.#emit(filter)
    )
  }

  #emit(filter: BodyFilter): Dictionary {
    return this.#body.compiled.schemaOf(filter.root, {
      direction: 'request',
      validates: true,
      extension: this.#compilers.extensionFor(this.#body.schema),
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
