import { validateHeaderName } from 'node:http'
import type { FastifyRequest } from 'fastify'
import type { Mixin, PathSpec } from '../../../types/options.js'
import type { SharedOptions } from '../../../types/plugin.js'
import { checks, ENGINE, type Engine, type Hierarchy, type ViewSet } from '../../core/index.js'
import { errorCodes, fatalWarningsFor, locateErrors, WARNING_CODES } from '../../util/errors.js'
import { checkOptions, mustBe, oneOf, orFunction } from '../../util/options.js'
import { quote } from '../../util/suggest.js'
import { isDictionary, isList, isTextOrTexts, toList, type Dictionary } from '../../util/values.js'
import { roleViewsOf } from './roles.js'

export type Resolve = (request: FastifyRequest) => unknown
/** A fixed view, or a resolver. */
export type ViewSource = ViewSet | Resolve
export type PathSource = PathSpec | ((request: FastifyRequest) => unknown)

export interface PluginOptions {
  engine: Engine
  resolve: Resolve | undefined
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
  raw: boolean
  /** Gives the record that the body will change. */
  stored: Resolve | undefined
  /** Whether no field of the body is required, and no default is filled in. */
  partial: boolean
  /** The route's own, without the plugin's. */
  shared: SharedOptions
  /** Whether it has a key that only means something for a reply with a model. */
  shapesReplies: boolean
}

/** What `reply.useView` set. */
export interface ReplyOverride {
  use?: ViewSource
  add?: ViewSet
  paths?: readonly PathSource[]
  mixins?: readonly Mixin[]
}

function isHeaderName(name: string): boolean {
  try {
    validateHeaderName(name)
    return true
  } catch {
    return false
  }
}

function isFormat(format: unknown): boolean {
  if (!isDictionary(format) || typeof format.serialize !== 'function') return false
  const { mediaType } = format
  return (
    isTextOrTexts(mediaType) &&
    mediaType.length > 0 &&
    toList(mediaType).every((type) => /^[\w.+-]+\/[\w.+-]+$/.test(type))
  )
}

const viewList = mustBe('a view or a list of views', isTextOrTexts)
const viewSource = orFunction(mustBe('a view, a list of views or a resolver', isTextOrTexts))

const SHARED = {
  onForbidden: checks.onForbidden,
  vary: mustBe(
    'a list of header names',
    (value) => isTextOrTexts(value) && toList(value).every(isHeaderName)
  ),
  maxDepth: checks.maxDepth,
  fields: checks.boolean,
  naming: checks.naming,
  envelope: mustBe(
    'false, or { schema, wrap } with two functions',
    (value) =>
      value === false ||
      (isDictionary(value) &&
        typeof value.schema === 'function' &&
        typeof value.wrap === 'function')
  ),
  mixins: checks.mixins,
  formats: mustBe(
    'a list of { mediaType, serialize }',
    (value) => isList(value) && value.every(isFormat)
  ),
  formatDate: checks.function,
  indent: checks.indent
}

const anything = (): undefined => undefined

const PLUGIN = {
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
const ROUTE = {
  ...SHARED,
  ...REPLY,
  choose: viewList,
  write: viewSource,
  raw: checks.boolean,
  stored: checks.function,
  partial: checks.boolean,
  allow: (codes: unknown) =>
    toList(codes)
      .map(oneOf(...WARNING_CODES))
      .find(Boolean)
}

function sharedOf(options: Dictionary): SharedOptions {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => key in SHARED && value !== undefined)
  )
}

function sourceOf(given: unknown, hierarchy: Hierarchy, place: string): ViewSource | undefined {
  if (typeof given !== 'function') {
    return given === undefined ? undefined : hierarchy.hold(given, place)
  }
  hierarchy.hold(roleViewsOf(given), 'the fromRoles table')
  return given as Resolve
}

export function readPluginOptions(options: Dictionary): PluginOptions {
  checkOptions('fastify-json-views', options, PLUGIN)
  const engine = isDictionary(options.views)
    ? (Reflect.get(options.views, ENGINE) as Engine | undefined)
    : undefined
  if (!engine) {
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(
      'fastify-json-views',
      '"views" must come from defineViews'
    )
  }
  return {
    engine,
    resolve: sourceOf(options.resolve, engine.hierarchy, '"resolve"') as Resolve | undefined,
    defaultView: engine.hierarchy.hold(options.defaultView, '"defaultView"'),
    fatalWarnings: fatalWarningsFor(options.strict),
    shared: sharedOf(options)
  }
}

/**
 * Takes the codes of `allow` out of a route's `view`. A `view` that holds nothing else counts as
 * absent, so that silencing a warning does not change how the route is served.
 */
export function splitAllowed(given: unknown): { view: unknown; allowed: readonly string[] } {
  if (!isDictionary(given) || !('allow' in given)) return { view: given, allowed: [] }
  const { allow, ...rest } = given
  const view = Object.keys(rest).length > 0 ? given : undefined
  return { view, allowed: toList(allow) as readonly string[] }
}

export function checkAllowed(route: string, allow: readonly string[]): void {
  locateErrors(route, () => {
    checkOptions('"view"', { allow }, ROUTE)
  })
}

export function readRouteView(view: unknown, plugin: PluginOptions): RouteView {
  const { hierarchy } = plugin.engine
  const options = isDictionary(view) ? view : view === true ? {} : { use: view }
  checkOptions('"view"', options, ROUTE)
  const use = sourceOf(options.use, hierarchy, '"view"')
  const choices = toList(options.choose) as readonly string[]
  const choose = new Map(choices.map((name) => [name, hierarchy.hold(name, '"choose"')]))
  refuseUnsafeChoices(choose, [plugin.resolve, use, options.write], plugin.defaultView)
  return {
    use,
    add: hierarchy.hold(options.add, '"add"'),
    choose,
    write: sourceOf(options.write, hierarchy, '"write"'),
    paths: options.paths as PathSource | undefined,
    raw: options.raw === true,
    stored: options.stored as Resolve | undefined,
    partial: options.partial === true,
    shared: sharedOf(options),
    shapesReplies:
      typeof use === 'object' ||
      ['add', 'choose', 'paths', 'fields', 'envelope', 'formats'].some((key) =>
        Boolean(options[key])
      )
  }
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
  const { use, add, paths, mixins } = options
  const override: ReplyOverride = { ...earlier }
  if (typeof use === 'function') override.use = use as Resolve
  // `useView(user?.view)` must not leave a wider view of the route's in force.
  else if ('use' in options) override.use = use === undefined ? defaultView : hold(use)
  if (add !== undefined) override.add = hold(add)
  if (paths !== undefined) override.paths = [...(override.paths ?? []), paths as PathSource]
  if (mixins !== undefined) {
    override.mixins = [...(override.mixins ?? []), ...(mixins as readonly Mixin[])]
  }
  return override
}

/** Whether the plugin handles every route that has a response schema. */
export function handlesEveryResponse({ engine, shared }: PluginOptions): boolean {
  const { fields, naming, envelope, mixins, formats, formatDate, indent } = shared
  return (
    engine.unmarked !== 'include' ||
    [fields, naming, envelope, mixins?.length, formats?.length, formatDate, indent].some(Boolean)
  )
}
