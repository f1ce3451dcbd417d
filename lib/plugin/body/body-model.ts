import {
  reachable,
  validatorByBranches,
  type BodyFilter,
  type Caller,
  type CompiledSchema,
  type Field,
  type Filtered,
  type FilterRun,
  type Parser,
  type Stored
} from '../../core/index.js'
import { libraryOf } from '../../libraries/index.js'
import { getOrCreate, memoize, once } from '../../util/cache.js'
import { isLarger } from '../../util/depth.js'
import { errorCodes } from '../../util/errors.js'
import {
  problemsUnder,
  type Problem,
  type ValidationResult,
  type Validator
} from '../../util/problems.js'
import {
  distinctSchemas,
  fingerprint,
  isDictionary,
  isList,
  toList,
  unique,
  type Dictionary,
  type MaybePromise
} from '../../util/values.js'
import type { Compile, Compilers } from '../routes/compilers.js'
import type { NarrowedBody, PendingBody } from '../routes/request-state.js'
import { NO_FIELDS, type BodySchema, type Route } from '../routes/route.js'
import { coercionIn } from './merge-hooks.js'

/** With more views than this, a large invalid body is not tried in each of them. */
const MOST_VIEWS_TRIED = 4
const LARGE_BODY_CHARACTERS = 16_384

/** Validates a filtered body, and renames its fields from their wire names to those in code. */
type ValidateBody = (filtered: Filtered) => MaybePromise<ValidationResult>

/** Narrows the bodies of one media type, and validates them with a validator for each view. */
export class BodyModel {
  readonly mediaType: string | undefined
  readonly schema: unknown
  readonly compiled: CompiledSchema
  /** The schema that Fastify compiles, so that a bad one stops start-up. */
  readonly declaration: unknown
  readonly #route: Route
  readonly #compilers: Compilers
  readonly #parser: Parser | undefined
  readonly #isStandalone: boolean
  readonly #compilerFor: (filter: BodyFilter) => Compile
  /** The filter that `declaration` describes, and the validator that Fastify compiled from it. */
  readonly #declaredFilter: BodyFilter
  #declared: Validator | undefined
  #usesPrefixItems = false
  readonly #validatorsOf = memoize<BodyFilter, Map<unknown, ValidateBody>>(() => new Map())

  /** The filters for all views together, for each single view and for no view. */
  readonly #possibleFilters = once(() => {
    const { hierarchy, view } = this.#route
    // As a route's own views, these count inside a scope, and so stand for what its grant may give.
    const callers = [hierarchy.all, ...hierarchy.singles].map((held) =>
      hierarchy.callerOf(held).fromRoute()
    )
    return unique(callers.map((caller) => this.compiled.filter(caller, view.partial)))
  })

  constructor(route: Route, { mediaType, compiled, schema }: BodySchema, compilers: Compilers) {
    this.mediaType = mediaType
    this.compiled = compiled
    this.schema = schema
    this.#route = route
    this.#compilers = compilers
    this.#compilerFor = compilers.byView('body', mediaType)
    this.#parser = libraryOf(schema).validation.parser
    this.#isStandalone = compilers.isStandalone && !this.#parser
    const { bodyViewSource: source, hierarchy } = route
    const isFixed = typeof source === 'object' && !route.view.stored
    const held = this.#isStandalone && isFixed ? source : hierarchy.all
    this.#declaredFilter = this.filterFor(route.callerFrom(route.ownBodySource, held))
    this.declaration = this.#declare(this.#declaredFilter)
    if (this.#isStandalone && route.view.merge) {
      throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
        `${route.name}, body: "merge" needs several validators, but Ajv's standalone mode has one for a route. Give the route a validatorCompiler`
      )
    }
    if (this.#isStandalone && !isFixed) this.#refuseDifferentSchemas()
  }

  /** Takes the validator that Fastify compiled from `declaration`. */
  adopt(validator: Validator): void {
    this.#declared = validator
  }

  /** The filter for what the client sent. With `merge`, that need not be a whole record. */
  filterFor(caller: Caller, stored?: Stored): BodyFilter {
    const { partial, merge } = this.#route.view
    return this.compiled.filter(
      caller,
      partial || merge,
      stored?.root,
      merge ? NO_FIELDS : undefined
    )
  }

  /** The filter for the result of a merge, which may lack the `optional` fields. */
  mergedFilterFor(
    caller: Caller,
    stored: Stored | undefined,
    optional: ReadonlySet<Field>
  ): BodyFilter {
    return this.compiled.filter(caller, false, stored?.root, optional)
  }

  narrow(filter: BodyFilter, sent: unknown, stored?: Stored): MaybePromise<NarrowedBody> {
    const { view, options } = this.#route
    const rejects = options.onForbidden === 'reject' || view.filter
    const filtered = filter.filter(sent, stored, rejects)
    const { run } = filtered
    const isRejected = rejects || run.isRootRefused
    // A body that is merged is refused and validated only once the stored record is known.
    const refusals = isRejected && !view.merge ? this.asErrors(run.refusals) : undefined
    // A grant may yet allow what was refused, so `stored` must get the rest as a handler would.
    const known = view.stored && !stored && !run.isRootRefused ? undefined : refusals
    const result = view.merge
      ? this.#preview(filter, filtered, sent)
      : this.validate(filter, filtered, known)
    return result instanceof Promise
      ? result.then(this.#narrowed.bind(this, run, refusals))
      : this.#narrowed(run, refusals, result)
  }

  #narrowed(run: FilterRun, refusals: unknown, validated: ValidationResult): NarrowedBody {
    return {
      value: validated.value,
      errors: refusals ?? validated.errors ?? this.#lateRefusals(run),
      isMalformed: validated.errors !== undefined,
      strippedField: run.strippedField && this.compiled.isGuarded,
      itemsAsSent: this.#route.view.stored && this.#itemsAsSent(validated)
    }
  }

  /** A coerced value may lead to a field that is hidden, and a filter must not lose that in silence. */
  #lateRefusals(run: FilterRun): unknown {
    return this.#route.view.filter ? this.asErrors(run.refusals) : undefined
  }

  /**
   * The body for the hooks of a merge. A valid request may fail here, as one with a mask or with a part
   * of an item does. The hooks then get it unvalidated, and its errors count only if one trips over it.
   */
  async #preview(filter: BodyFilter, filtered: Filtered, sent: unknown): Promise<ValidationResult> {
    const value = filter.finish(filtered.value, filtered.run)
    if (isDictionary(value) && Object.keys(value).length === 0) return { value, errors: undefined }
    try {
      const result = await this.validate(filter, filter.filter(sent))
      const lostNull = coercionIn(value, result.value, (it) => it === null)
      const errors = result.errors ?? this.asErrors(toList(lostNull))
      return errors === undefined ? result : { value, errors }
    } catch {
      // A refinement may need the whole record. If it throws for that too, the merge reports it.
      return { value, errors: undefined }
    }
  }

  /** Validates a filtered body, and gives it the names in code. With `known` errors, it only renames. */
  validate(
    filter: BodyFilter,
    filtered: Filtered,
    known?: unknown
  ): MaybePromise<ValidationResult> {
    const { run } = filtered
    if (run.separateValues.length === 0) return this.#validateRoot(filter, filtered, known)
    return this.#validateSeparate(run, known).then(this.#validateRoot.bind(this, filter, filtered))
  }

  #validateRoot(
    filter: BodyFilter,
    filtered: Filtered,
    errors: unknown
  ): MaybePromise<ValidationResult> {
    const { value, run } = filtered
    const result =
      errors === undefined
        ? this.#validatorFor(filter, this.schema)(filtered)
        : { value: filter.finish(value, run), errors }
    return result instanceof Promise
      ? result.then(this.#withInvalid.bind(this, run))
      : this.#withInvalid(run, result)
  }

  /** Adds the errors of the values that the filter has emptied, which a validator may accept. */
  #withInvalid({ invalid }: FilterRun, result: ValidationResult): ValidationResult {
    return invalid.length === 0
      ? result
      : { value: result.value, errors: result.errors ?? this.asErrors(invalid) }
  }

  /** The plugin's own problems in the form of the validator's errors, or undefined if there are none. */
  asErrors(problems: readonly Problem[]): readonly Problem[] | undefined {
    return problems.length > 0 ? (this.#parser?.asErrors(problems) ?? problems) : undefined
  }

  get isJsonSchema(): boolean {
    return !this.#parser
  }

  /** The items of a validated list in the client's order, if that is known. */
  readonly inputOrderOf = (list: unknown): readonly unknown[] | undefined =>
    this.#parser ? this.#parser.inputOrderOf(list) : isList(list) ? list : undefined

  #itemsAsSent({ value, errors }: ValidationResult): readonly unknown[] | undefined {
    if (this.#parser && errors === undefined) return this.#parser.inputOrderOf(value)
    return isList(value) ? [...value] : undefined
  }

  /**
   * Validates each separate value by itself, as the validator of its object or list skips it. Returns
   * the first errors. The values after those are only renamed.
   */
  async #validateSeparate(run: FilterRun, refusals: unknown): Promise<unknown> {
    const validated = (run.validatedValues = new Set())
    let firstErrors = refusals
    for (const { node, holder, key, parent, step, path } of run.separateValues) {
      const filter = this.compiled.filterOf(node)
      if (firstErrors !== undefined) {
        parent[step] = filter.finish(parent[step], run)
        continue
      }
      const schema = this.#parser ? this.#parser.schemaAt(holder, key) : this.schema
      if (schema === undefined) {
        const problem = 'the items of an intersection of lists or records differ in their grants'
        throw new errorCodes.FST_VIEWS_INVALID_STORED(problem)
      }
      const validate = this.#validatorFor(filter, schema)
      const { value, errors } = await validate({ value: parent[step], run })
      validated.add((parent[step] = value))
      firstErrors = problemsUnder(path, errors)
    }
    return firstErrors
  }

  async failsAlikeInEveryView({ sent, filter, narrowed }: PendingBody): Promise<boolean> {
    // If an unknown name in a filter were refused before auth, a hidden one would stand out.
    if (this.#route.view.merge || this.#route.view.filter) return false
    const filters = this.#possibleFilters()
    if (filters.length > MOST_VIEWS_TRIED && isLarger(sent, LARGE_BODY_CHARACTERS)) return false
    const expected = describe(narrowed.errors)
    for (const other of filters) {
      if (other === filter) continue
      if (describe((await this.narrow(other, sent)).errors) !== expected) return false
    }
    return true
  }

  #validatorFor(filter: BodyFilter, schema: unknown): ValidateBody {
    const bySchema = this.#validatorsOf(filter)
    let validator = bySchema.get(schema)
    if (!validator) bySchema.set(schema, (validator = this.#createValidator(filter, schema)))
    return validator
  }

  #createValidator(filter: BodyFilter, schema: unknown): ValidateBody {
    // A parser's refinements and transforms expect the names in code, and may return any value.
    const isFilter = this.#route.view.filter
    const parse = this.#parser?.forView(schema, filter.root, isFilter ? { isFilter } : undefined)
    if (parse) return ({ value, run }) => parse(filter.finish(value, run) ?? null, run)
    const validateBody = this.#forJsonSchema(filter)
    const finish = (run: FilterRun, { value, errors }: ValidationResult): ValidationResult => ({
      value: filter.finish(value, run, isFilter),
      errors
    })
    return (filtered) => {
      const result = validateBody(filtered)
      return result instanceof Promise
        ? result.then(finish.bind(undefined, filtered.run))
        : finish(filtered.run, result)
    }
  }

  #forJsonSchema(filter: BodyFilter): ValidateBody {
    const { validate, maxDepth } = this.#route
    const isDeclared = filter === this.#declaredFilter || this.#isStandalone
    const declared = isDeclared ? this.#declared : undefined
    const whole = declared ?? this.#compilerFor(filter)(this.#schemaOf(filter))
    const validateWhole: ValidateBody = ({ value }) => validate(whole, value)
    const isSyncAjv = whole.schemaEnv !== undefined && !whole.$async && !this.#isStandalone
    if (!isSyncAjv) return validateWhole
    const options = {
      whole,
      validate: validate as (validator: Validator, value: unknown) => ValidationResult,
      compile: this.#compilerFor(filter),
      usesPrefixItems: this.#usesPrefixItems,
      maxDepth,
      isMerged: this.#route.view.merge
    }
    return validatorByBranches(filter.root, options) ?? validateWhole
  }

  #compiles(schema: unknown): boolean {
    try {
      return Boolean(this.#compilers.compile(schema, 'body', this.mediaType, true))
    } catch {
      return false
    }
  }

  /** A body that is the same in every view is validated by the schema as it was written. */
  #declare(filter: BodyFilter): unknown {
    const { site, view } = this.#route
    const { compiled, schema } = this
    if (this.#parser) return schema
    // A validator does not tell which draft it supports, so the older tuple form is tried first.
    const hasPrefixItems = reachable(filter.root).some(
      (node) => node.kind === 'array' && node.shape.hasPrefixItems
    )
    if (hasPrefixItems && !this.#isStandalone) {
      this.#usesPrefixItems = !this.#compiles(this.#emit(filter))
    }
    const isAsWritten =
      filter.keepsEveryField &&
      !view.partial &&
      !view.merge &&
      compiled.matchedMixins.length === 0 &&
      !site.reader.reachesMarks(schema)
    const written = site.reader.toJsonSchema(schema)
    // Fastify's Ajv refuses some schemas that the plugin can rewrite, such as `Type.Date()`.
    if (isAsWritten && (this.#compilers.isCustom || this.#compiles(written))) return written
    return this.#schemaOf(filter)
  }

  /** All routes of a registration get the same schema object, so that Ajv compiles it once. */
  #schemaOf(filter: BodyFilter): Dictionary {
    const { validatorSchemas } = this.#route.registration
    const schemas = getOrCreate(validatorSchemas, filter, () => new Map<string, Dictionary>())
    const dialect = [this.#compilers.isCustom, this.#usesPrefixItems].join()
    return getOrCreate(schemas, dialect, () => this.#emit(filter))
  }

  #emit(filter: BodyFilter): Dictionary {
    return this.compiled.schemaOf(filter.root, {
      direction: 'request',
      validates: true,
      extension: this.#compilers.extensionFor(this.schema),
      usesPrefixItems: this.#usesPrefixItems
    })
  }

  /** A standalone compiler has one validator for a route, whatever schema it is given. */
  #refuseDifferentSchemas(): void {
    const schemas = this.#possibleFilters().map((filter) => this.#emit(filter))
    if (distinctSchemas(schemas).length === 1) return
    throw new errorCodes.FST_VIEWS_INCOMPATIBLE(
      `${this.#route.name}, body: each view needs its own validator, but Ajv's standalone mode has one for a route. Give the route a validatorCompiler, or a fixed view.write`
    )
  }
}

/** A text that is the same for two failures if the client would get the same error. */
function describe(errors: unknown): string {
  if (errors instanceof Error) return errors.message
  if (!isList(errors)) return fingerprint(errors)
  const problems = errors as Problem[]
  return fingerprint(problems.map(({ instancePath, message }) => [instancePath, message]))
}
