import type { FastifyRequest } from 'fastify'
import type { Mixin, PathSpec } from '../../../types/options.js'
import type { SharedOptions } from '../../../types/plugin.js'
import {
  checks,
  ENGINE,
  type Engine,
  type FixedSelection,
  type Hierarchy,
  type ViewSet
} from '../../core/index.js'
import dependencies from '../../util/dependencies.cjs'
import { errorCodes, fatalWarningsFor, locateErrors, WARNING_CODES } from '../../util/errors.js'
import { checkOptions, mustBe, oneOf, orFunction } from '../../util/options.js'
import { quote } from '../../util/suggest.js'
import {
  EMPTY,
  isDictionary,
  isList,
  isTextOrTexts,
  toList,
  type Dictionary
} from '../../util/values.js'
import { roleViewsOf } from './roles.js'

export type Resolve = (request: FastifyRequest) => unknown
/** A fixed view, or a resolver. */
export type ViewSource = ViewSet | Resolve
export type PathSource = PathSpec | ((request: FastifyRequest) => unknown)

export interface PluginOptions {
  engine: Engine
  resolve: Resolve | undefined
  /** A separate object, so that it can be told from the same views that a resolver returns. */
  defaultView: ViewSet
  /** The codes of the warnings that stop start-up. */
  fatalWarnings: readonly string[]
  shared: SharedOptions
}

export interface RouteView {
  use: ViewSource | undefined
  add: ViewSet
  choose: ReadonlyMap<string, ViewSet>
  write: ViewSource | undefined
  paths: PathSource | undefined
  /** The route's `expand`, and its `paths` unless that is a function. */
  fixed: FixedSelection
  raw: boolean
  /** Returns the stored record that the body will change. */
  stored: Resolve | undefined
  /** Whether no field of the body is required, and no default is filled in. */
  partial: boolean
  /** Whether the body is merged into the stored record. */
  merge: boolean
  /** Whether the body is a query, for which the rules of parameters hold. */
  filter: boolean
  /** The options that the route sets itself, without the plugin's. */
  shared: SharedOptions
  /** Whether the view has an option that only affects a reply with a model. */
  shapesReplies: boolean
}

/** What `reply.useView` set. */
export interface ReplyOverride {
  use?: ViewSource
  add?: ViewSet
  paths?: readonly PathSource[]
  mixins?: readonly Mixin[]
}

function areHeaderNames(names: unknown): boolean {
  try {
    for (const name of toList(names)) dependencies.http().validateHeaderName(name as string)
    return isTextOrTexts(names)
  } catch {
    return false
  }
}

function isEnvelope(value: unknown): boolean {
  if (!isDictionary(value)) return value === false
  return typeof value.schema === 'function' && typeof value.wrap === 'function'
}

function isFormat(format: unknown): boolean {
  if (!isDictionary(format) || typeof format.serialize !== 'function') return false
  const types = isTextOrTexts(format.mediaType) ? toList(format.mediaType) : []
  return types.length > 0 && types.every((type) => /^[\w.+-]+\/[\w.+-]+$/.test(type))
}

const areFormats = (value: unknown): boolean => isList(value) && value.every(isFormat)
const anything = (): undefined => undefined
const warningCode = oneOf(...WARNING_CODES)
const viewList = mustBe('a view or a list of views', isTextOrTexts)
const viewSource = orFunction(mustBe('a view, a list of views or a resolver', isTextOrTexts))

const SHARED = {
  onForbidden: checks.onForbidden,
  vary: mustBe('a list of header names', areHeaderNames),
  maxDepth: checks.maxDepth,
  fields: checks.boolean,
  naming: checks.naming,
  envelope: mustBe('false, or { schema, wrap } with two functions', isEnvelope),
  mixins: checks.mixins,
  formats: mustBe('a list of { mediaType, serialize }', areFormats),
  formatDate: checks.function,
  indent: checks.indent
}
export const PLUGIN = {
  ...SHARED,
  views: anything,
  resolve: checks.function,
  defaultView: viewList,
  strict: mustBe("'all', true or false", (value) => value === 'all' || typeof value === 'boolean'),
  // Fastify and @fastify/autoload pass these to every plugin.
  ...{ prefix: anything, logLevel: anything, logSerializers: anything }
}
const REPLY = {
  use: viewSource,
  add: viewList,
  paths: orFunction(checks.paths),
  mixins: checks.mixins
}
export const ROUTE = {
  ...SHARED,
  ...REPLY,
  choose: viewList,
  expand: checks.paths,
  write: viewSource,
  raw: checks.boolean,
  stored: checks.function,
  partial: checks.boolean,
  merge: checks.boolean,
  filter: checks.boolean,
  allow: (codes: unknown) => toList(codes).map(warningCode).find(Boolean)
}
const REPLY_SHAPING_KEYS = ['add', 'choose', 'paths', 'expand', 'fields', 'envelope', 'formats']

function sharedOf(options: Dictionary): SharedOptions {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => key in SHARED && value !== undefined)
  )
}

function sourceOf(given: unknown, hierarchy: Hierarchy, place: string): ViewSource | undefined {
  if (given === undefined) return undefined
  if (typeof given !== 'function') return hierarchy.hold(given, place)
  hierarchy.hold(roleViewsOf(given), 'the fromRoles table')
  return given as Resolve
}

export function readPluginOptions(options: Dictionary): PluginOptions {
  checkOptions('fastify-json-views', options, PLUGIN)
  const { views } = options
  const engine = isDictionary(views) && (Reflect.get(views, ENGINE) as Engine | undefined)
  if (!engine) {
    const problem = '"views" must come from defineViews'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('fastify-json-views', problem)
  }
  return {
    engine,
    resolve: sourceOf(options.resolve, engine.hierarchy, '"resolve"') as Resolve | undefined,
    defaultView: { ...engine.hierarchy.hold(options.defaultView, '"defaultView"') },
    fatalWarnings: fatalWarningsFor(options.strict),
    shared: sharedOf(options)
  }
}

/**
 * Separates the codes in `allow` from a route's `view`. A `view` with no other key counts as
 * absent, so that silencing a warning does not change how the route is served.
 */
export function splitAllowed(given: unknown): { view: unknown; allowed: readonly string[] } {
  if (!isDictionary(given) || !('allow' in given)) return { view: given, allowed: EMPTY }
  const { allow, ...rest } = given
  const view = Object.keys(rest).length > 0 ? given : undefined
  return { view, allowed: toList(allow) as readonly string[] }
}

export function checkAllowed(route: string, allow: readonly string[]): void {
  if (allow.length === 0) return
  locateErrors(route, () => {
    checkOptions('"view"', { allow }, ROUTE)
  })
}

export function readRouteView(view: unknown, plugin: PluginOptions): RouteView {
  const { hierarchy } = plugin.engine
  const options = isDictionary(view) ? view : { use: view === true ? undefined : view }
  checkOptions('"view"', options, ROUTE)
  if (options.filter === true) refuseWriting(options)
  const use = sourceOf(options.use, hierarchy, '"view"')
  const paths = options.paths as PathSource | undefined
  const choices = toList(options.choose) as readonly string[]
  const choose = new Map(choices.map((name) => [name, hierarchy.hold(name, '"choose"')]))
  refuseUnsafeChoices(choose, [plugin.resolve, use, options.write], plugin.defaultView)
  return {
    use,
    add: hierarchy.hold(options.add, '"add"'),
    choose,
    write: sourceOf(options.write, hierarchy, '"write"'),
    paths,
    fixed: {
      paths: typeof paths === 'function' ? undefined : paths,
      expand: options.expand as PathSpec | undefined
    },
    raw: options.raw === true,
    stored: options.stored as Resolve | undefined,
    partial: options.partial === true,
    merge: options.merge === true,
    filter: options.filter === true,
    shared: sharedOf(options),
    shapesReplies: typeof use === 'object' || REPLY_SHAPING_KEYS.some((key) => options[key])
  }
}

function refuseWriting(options: Dictionary): void {
  const strips = options.onForbidden === 'strip' && "onForbidden: 'strip'"
  const key = ['write', 'stored', 'merge'].find((name) => options[name]) ?? strips
  if (!key) return
  const problem = `"filter" makes the body a query, and "${key}" is for a body that writes. Remove one of them`
  throw new errorCodes.FST_VIEWS_INVALID_OPTION('"view"', problem)
}

function refuseUnsafeChoices(
  choose: RouteView['choose'],
  resolvers: readonly unknown[],
  defaultView: ViewSet
): void {
  const privileged = resolvers
    .flatMap((resolver) => roleViewsOf(resolver) ?? [])
    .filter((name) => !defaultView.seen.has(name))
  for (const [choice, { seen, seesAll }] of choose) {
    const conferred = seesAll ? choice : privileged.find((name) => seen.has(name))
    if (conferred !== undefined) {
      throw new errorCodes.FST_VIEWS_UNSAFE_CHOICE(quote(choice), quote(conferred))
    }
  }
}

export function readReplyOverride(
  view: unknown,
  { engine, defaultView }: PluginOptions,
  earlier: ReplyOverride | undefined
): ReplyOverride {
  const options = isDictionary(view) ? view : { use: view ?? undefined }
  checkOptions('reply.useView', options, REPLY)
  const hold = (names: unknown): ViewSet => engine.hierarchy.holdAtRunTime(names, 'reply.useView')
  const { use, add, paths, mixins } = options as Dictionary & Pick<ReplyOverride, 'mixins'>
  const override: ReplyOverride = { ...earlier }
  if (typeof use === 'function') override.use = use as Resolve
  // `useView(user?.view)` must not fall back to the route's view, which may be wider.
  else if ('use' in options) override.use = use === undefined ? defaultView : hold(use)
  if (add !== undefined) override.add = hold(add)
  if (paths !== undefined) override.paths = [...(override.paths ?? []), paths as PathSource]
  if (mixins !== undefined) override.mixins = [...(override.mixins ?? []), ...mixins]
  return override
}

/** Whether the plugin handles every route that has a response schema. */
export function handlesEveryResponse(engine: Engine, shared: SharedOptions): boolean {
  const { fields, naming, envelope, mixins, formats, formatDate, indent } = shared
  const options = [fields, naming, envelope, mixins?.length, formats?.length, formatDate, indent]
  return engine.unmarked !== 'include' || options.some(Boolean)
}
