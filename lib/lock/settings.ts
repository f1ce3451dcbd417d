import {
  hasScope,
  Hierarchy,
  shortList,
  type RouteViews,
  type TableKind,
  type Views,
  type ViewSet
} from '../core/index.js'
import type { ViewSource } from '../plugin/routes/options.js'
import { rolesOf } from '../plugin/routes/roles.js'
import type { Registration, Route } from '../plugin/routes/route.js'
import { canonical, isDictionary, sortedByKey, toList, unique } from '../util/values.js'
import { readObject } from './json.js'

/** A resolver. `function` means that code decides, which the lock file cannot look into. */
export interface LockedResolver {
  roles?: Record<string, Views>
  function?: true
}

/** What one registration of the plugin says about views. */
export interface RegistrationSettings {
  /** Each view, with the nearest views that it extends. */
  views: Record<string, readonly string[]>
  defaultView?: Views
  resolve?: LockedResolver
}

/** What one route says about views. A key is left out if it has its default. */
export interface RouteSettings {
  /** The number of the route's registration, unless it is the first. */
  registration?: number
  use?: Views | LockedResolver
  write?: Views | LockedResolver
  add?: Views
  /** The first is the default. */
  choose?: readonly string[]
  paths?: { function: true }
  raw?: true
  /** The route lists media types for its body, and takes any other as it is. */
  rawBody?: true
  partial?: true
  merge?: true
  filter?: true
  csv?: true
  onForbidden?: 'reject'
}

export function settingsOfRegistration(registration: Registration): RegistrationSettings {
  const { engine, defaultView, resolve } = registration
  const { hierarchy } = engine
  const parentsOf = (name: string): readonly string[] =>
    hierarchy.hold([...hierarchy.hold(name).seen].filter((seen) => seen !== name)).names
  return {
    views: Object.fromEntries(hierarchy.names.toSorted().map((name) => [name, parentsOf(name)])),
    ...(defaultView.names.length > 0 && { defaultView: shortList(defaultView.names) }),
    ...(resolve && { resolve: lockResolver(resolve, hierarchy) })
  }
}

export function settingsOfRoute(route: Route): RouteSettings {
  const { view, hierarchy, registration, options } = route
  const writes = route.bodies.length > 0 && !view.filter
  const ownSource = (
    source: ViewSource | undefined,
    usual: unknown
  ): Views | LockedResolver | undefined => {
    if (source === undefined || source === usual) return undefined
    return typeof source === 'function' ? lockResolver(source, hierarchy) : shortList(source.names)
  }
  // In a scope, the plugin's resolver counts for more when the route names it as its own.
  const inputs = [...route.bodies, ...route.parameters]
  const usual = inputs.some(({ compiled }) => hasScope(compiled.model.root))
    ? undefined
    : registration.resolve
  const use = ownSource(view.use, usual)
  const write = ownSource(view.write, typeof view.use === 'function' ? view.use : usual)
  const [firstChoice, ...otherChoices] = view.choose.keys()
  return {
    ...(use !== undefined && { use }),
    ...(write !== undefined && { write }),
    ...(view.add.names.length > 0 && { add: shortList(view.add.names) }),
    ...(firstChoice !== undefined && { choose: [firstChoice, ...otherChoices.sort()] }),
    ...(typeof view.paths === 'function' && { paths: { function: true } }),
    ...((view.raw || !route.isGuarded) && { raw: true }),
    ...(takesOtherBodies(route) && { rawBody: true }),
    ...(view.partial && { partial: true }),
    ...(view.merge && { merge: true }),
    ...(view.filter && { filter: true }),
    ...(route.offersTable && { csv: true }),
    ...(writes && options.onForbidden === 'reject' && { onForbidden: 'reject' })
  }
}

/** A media type without a schema is refused only on a route with a body that hides something. */
function takesOtherBodies({ bodies, foreignBodies, view }: Route): boolean {
  const listsTypes = [...bodies, ...foreignBodies].some(({ mediaType }) => mediaType !== undefined)
  return (
    listsTypes && !view.merge && !view.filter && !bodies.some(({ compiled }) => compiled.isGuarded)
  )
}

function lockResolver(resolver: unknown, hierarchy: Hierarchy): LockedResolver {
  const roles = rolesOf(resolver)
  if (!roles) return { function: true }
  const entries = [...sortedByKey(roles.table)].flatMap(([role, views]) => {
    const { names } = hierarchy.hold(views)
    return names.length > 0 ? [[role, shortList(names)] as const] : []
  })
  return { roles: Object.fromEntries(entries), ...(roles.hasGetter && { function: true }) }
}

/** A registration, as a lock file has it. */
export class LockedRegistration {
  readonly settings: RegistrationSettings
  readonly text: string
  /** Its place in the file, from 1. */
  readonly number: number
  readonly hierarchy: Hierarchy
  readonly defaultView: ViewSet

  /** It throws if the settings are damaged. */
  constructor(settings: RegistrationSettings, number: number) {
    this.settings = settings
    this.text = canonical(settings)
    this.number = number
    this.hierarchy = new Hierarchy(settings.views)
    this.defaultView = this.hierarchy.hold(settings.defaultView, '"defaultView"')
    if (settings.resolve !== undefined) readObject(settings.resolve)
    this.rolesIn(settings.resolve)
  }

  /** The table of a resolver from `fromRoles`, or undefined for any other source of views. */
  rolesIn(source: Views | LockedResolver | undefined): Map<string, ViewSet> | undefined {
    const roles = isResolver(source) ? source.roles : undefined
    if (roles === undefined) return undefined
    return new Map(
      Object.entries(readObject(roles)).map(([role, it]) => [role, this.hierarchy.hold(it, role)])
    )
  }

  /** The source of the views for a route's reply or body. A body has no fixed view but its own. */
  sourceFor(route: RouteSettings, key: 'use' | 'write'): Views | LockedResolver | undefined {
    return route[key] ?? (isResolver(route.use) ? route.use : this.settings.resolve)
  }

  /** How the callers of a route get their views for one of its tables. */
  viewsFor(route: RouteSettings, kind: TableKind): RouteViews {
    const { hierarchy, defaultView } = this
    const isBody = kind === 'body'
    const source = this.sourceFor(route, isBody ? 'write' : 'use') ?? defaultView.names
    const choose = isBody ? [] : unique(toList(route.choose))
    hierarchy.hold(choose, '"choose"')
    return {
      hierarchy,
      defaultView,
      fixed: isResolver(source) ? undefined : hierarchy.hold(source, "a route's view"),
      roles: this.rolesIn(source),
      add: hierarchy.hold(isBody ? undefined : route.add, '"add"'),
      choose,
      isFromRoute:
        kind === 'parameters'
          ? route.use !== undefined
          : isBody && (route.write !== undefined || isResolver(route.use)),
      isQuery: kind === 'parameters'
    }
  }
}

export function isResolver(source: Views | LockedResolver | undefined): source is LockedResolver {
  return isDictionary(source)
}
