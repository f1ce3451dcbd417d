import type { FieldReport, PartReport, Report, RouteReport } from '../../types/report.js'
import { exposuresOf, type Exposure, type ViewSet } from '../core/index.js'
import type { Application } from '../plugin/application.js'
import type { Feature } from '../plugin/index.js'
import { librariesOf } from '../plugin/routes/route-schemas.js'
import { auditedMethods, isSuccess, type Route, type RouteSite } from '../plugin/routes/route.js'
import { getOrCreate } from '../util/cache.js'
import { setOwn } from '../util/values.js'
import { printReport } from './print.js'

const ANONYMOUS = '(anonymous)'

interface ReportedPart extends Omit<PartReport, 'fields'> {
  /** What a caller who holds `held` gets, for each choice that the route offers. */
  exposuresFor: (held: ViewSet) => Map<string, Exposure>[]
  /** Whether paths that are picked per request may leave any field out. */
  isMasked?: boolean
}

export function compareText(first: string, second: string): number {
  return first < second ? -1 : Number(first > second)
}

/** Adds `app.views.report` and `app.views.print`. */
export const reporting: Feature = (application, { routes }) => ({
  report: () => reportOf(application, routes),
  print: () => printReport(reportOf(application, routes))
})

/** Reports on `routes`. What no registration handles, and the warnings, are the whole application's. */
export function reportOf({ inventory, warnings }: Application, routes: readonly Route[]): Report {
  const unhandled = inventory.filter(({ handled }) => !handled)
  return {
    routes: byName(routes).map(([name, route]) => ({ route: name, ...reportOfRoute(route) })),
    unhandled: byName(unhandled).map(([name]) => name),
    warnings: warnings.map((warning) => ({ ...warning }))
  }
}

/**
 * The routes that the release which wrote version 1 lock files left alone: those whose library parses input, and those
 * that are handled only for their parameters.
 */
export function unknownToVersion1(routes: readonly Route[]): string[] {
  const isUnknown = ({ site, parameters, responses, bodies }: Route): boolean =>
    librariesOf(site.schema).some(({ validation }) => validation.parser) ||
    (parameters.length > 0 &&
      responses.length === 0 &&
      bodies.every(({ compiled }) => !compiled.isGuarded))
  return byName(routes).flatMap(([name, route]) => (isUnknown(route) ? [name] : []))
}

/** Each route under a name for each of its methods, sorted by URL and method. */
function byName<Listed extends { site: RouteSite }>(routes: readonly Listed[]): [string, Listed][] {
  const entries = routes.flatMap((route) =>
    auditedMethods(route.site).map((method) => ({ url: route.site.url, method, route }))
  )
  entries.sort(
    (first, second) =>
      compareText(first.url, second.url) || compareText(first.method, second.method)
  )
  // Routes may differ only in their constraints.
  const counts = new Map<string, number>()
  return entries.map(({ url, method, route }) => {
    const name = `${method} ${url}`
    const count = (counts.get(name) ?? 0) + 1
    counts.set(name, count)
    return [count > 1 ? `${name} (${count})` : name, route]
  })
}

function reportOfRoute(route: Route): Omit<RouteReport, 'route'> {
  const { hierarchy } = route
  const holdings = [...hierarchy.singles, hierarchy.all]
  const columns = new Map(holdings.map((held) => [held.names[0] ?? ANONYMOUS, held]))
  const named = (part: string, mediaType: string | undefined): string =>
    mediaType ? `${part} ${mediaType}` : part
  const parts = [
    ...route.responses.map(({ status, mediaType, success }): ReportedPart => ({
      name: named(`response ${status}`, mediaType),
      direction: 'read',
      exposuresFor: (held) =>
        route
          .readersOf(held)
          .map((caller) =>
            exposuresOf(
              success.narrow({ direction: 'response', caller, grantable: route.unconferred }).node
            )
          ),
      isMasked: isSuccess(status) && typeof route.view.paths === 'function'
    })),
    ...route.bodies.map((body): ReportedPart => ({
      name: named('body', body.mediaType),
      direction: 'write',
      ...(route.view.partial && { partial: true }),
      exposuresFor: (held) => [exposuresOf(route.bodyFor(body, held).node)]
    })),
    ...route.parameters.map(({ part, compiled }): ReportedPart => ({
      name: part,
      direction: 'read',
      exposuresFor: (held) =>
        route.readersOf(held).map((caller) => exposuresOf(compiled.filter(caller).root, true))
    }))
  ]
  return {
    views: [...columns.keys()],
    raw: route.view.raw || route.responses.length === 0,
    parts: parts.map((part) => reportOfPart(part, columns))
  }
}

function reportOfPart(
  { exposuresFor, isMasked, ...heading }: ReportedPart,
  columns: ReadonlyMap<string, ViewSet>
): PartReport {
  const fields = new Map<string, FieldReport>()
  // The widest view comes first, so that the rows stand in the model's order.
  const exposures = [...columns].map(([view, held]) => ({
    view,
    choices: exposuresFor(held)
  }))
  const rowOf = (path: string): FieldReport =>
    getOrCreate(fields, path, () => ({ path, access: {}, computed: [], ungoverned: false }))
  for (const { choices } of exposures.toReversed()) {
    for (const choice of choices) for (const path of choice.keys()) rowOf(path)
  }

  for (const field of fields.values()) {
    for (const { view, choices } of exposures) {
      const found = choices.flatMap((choice) => choice.get(field.path) ?? [])
      if (found.length === 0) continue
      const isCertain =
        !isMasked &&
        found.length === choices.length &&
        found.every(({ isConditional }) => !isConditional)
      setOwn(field.access, view, isCertain ? 'always' : 'conditional')
      if (found.every(({ isComputed }) => isComputed)) field.computed.push(view)
      field.ungoverned ||= found.some(({ isUngoverned }) => isUngoverned)
    }
  }
  return { ...heading, fields: [...fields.values()] }
}
