import type { FieldReport, PartReport, Report, RouteReport } from '../../types/report.js'
import { exposuresOf, type Caller, type Exposure, type ViewSet } from '../core/index.js'
import type { Application } from '../plugin/application.js'
import type { Feature } from '../plugin/index.js'
import { auditedMethods, isSuccess, type Route, type RouteSite } from '../plugin/routes/route.js'
import { compareText, setOwn, unique } from '../util/values.js'
import { printReport } from './print.js'

const ANONYMOUS = '(anonymous)'

/** Adds `app.views.report` and `app.views.print`. */
export const reporting: Feature = (application, { routes }) => ({
  report: () => reportOf(application, routes),
  print: () => printReport(reportOf(application, routes))
})

/** Reports on `routes`. The unhandled routes and the warnings cover the whole application. */
export function reportOf({ inventory, warnings }: Application, routes: readonly Route[]): Report {
  const unhandled = inventory.filter(({ handled }) => !handled)
  return {
    routes: byName(routes).map(([name, route]) => ({ route: name, ...reportOfRoute(route) })),
    unhandled: byName(unhandled).map(([name]) => name),
    warnings: warnings.map((warning) => ({ ...warning }))
  }
}

/** Lists each route once per method, as `GET /url`, sorted by URL and method. */
export function byName<Listed extends { site: RouteSite }>(
  routes: readonly Listed[],
  urlOf = (site: RouteSite): string => site.url
): [string, Listed][] {
  const entries = routes.flatMap((route) =>
    auditedMethods(route.site).map((method) => ({ url: urlOf(route.site), method, route }))
  )
  entries.sort((a, b) => compareText(a.url, b.url) || compareText(a.method, b.method))
  // Routes that differ only in their constraints are numbered.
  const counts = new Map<string, number>()
  return entries.map(({ url, method, route }) => {
    const name = `${method} ${url}`
    const count = (counts.get(name) ?? 0) + 1
    counts.set(name, count)
    return [count > 1 ? `${name} (${count})` : name, route]
  })
}

export function nameOfPart(part: string, mediaType: string | undefined): string {
  return mediaType ? `${part} ${mediaType}` : part
}

function reportOfRoute(route: Route): Omit<RouteReport, 'route'> {
  const { hierarchy, view, unconferred: grantable } = route
  const holdings = [...hierarchy.singles, hierarchy.all]
  const columns = new Map(holdings.map((held) => [held.names[0] ?? ANONYMOUS, held]))

  const responses = route.responses.map(({ status, mediaType, success }): PartReport => {
    const exposuresFor = (caller: Caller): Map<string, Exposure> =>
      exposuresOf(success.narrow({ direction: 'response', caller, grantable }).node)
    const isMasked = isSuccess(status) && typeof view.paths === 'function'
    const fields = fieldsOf(columns, (held) => route.readersOf(held).map(exposuresFor), isMasked)
    return { name: nameOfPart(`response ${status}`, mediaType), direction: 'read', fields }
  })
  const bodies = route.bodies.map((body): PartReport => ({
    name: nameOfPart('body', body.mediaType),
    direction: view.filter ? 'read' : 'write',
    ...(view.filter && { filter: true }),
    ...(view.partial && { partial: true }),
    ...(view.merge && { merge: true }),
    fields: fieldsOf(columns, (held) =>
      route
        .sendersOf(held)
        .map((caller) => exposuresOf(route.bodyFor(body, caller).node, view.filter))
    )
  }))
  const records = route.unsentRecords.map(({ mediaType, schema }): PartReport => {
    const exposuresFor = (caller: Caller): Map<string, Exposure> =>
      exposuresOf(route.compile(schema).narrow({ direction: 'response', caller, grantable }).node)
    const fields = fieldsOf(columns, (held) => route.readersOf(held).map(exposuresFor))
    return { name: nameOfPart('record', mediaType), direction: 'read', fields }
  })
  const parameters = route.parameters.map(({ part, compiled }): PartReport => {
    const fields = fieldsOf(columns, (held) =>
      route.readersOf(held).map((caller) => exposuresOf(compiled.filter(caller).root, true))
    )
    return { name: part, direction: 'read', fields }
  })
  const raw = view.raw || responses.length === 0
  return {
    views: [...columns.keys()],
    raw,
    ...(route.offersTable && { csv: true }),
    parts: [...responses, ...bodies, ...records, ...parameters]
  }
}

/**
 * The rows of one table. `exposuresFor` gives what a caller gets with each `choose` option.
 * `isMasked` means that `paths` is a function, which may leave out any field.
 */
function fieldsOf(
  columns: ReadonlyMap<string, ViewSet>,
  exposuresFor: (held: ViewSet) => Map<string, Exposure>[],
  isMasked = false
): FieldReport[] {
  const exposures = [...columns].map(([view, held]) => ({ view, choices: exposuresFor(held) }))
  // The widest view is read first, so that the rows are in the model's order.
  const widestFirst = exposures.toReversed().flatMap(({ choices }) => choices)
  return unique(widestFirst.flatMap((choice) => [...choice.keys()])).map((path) => {
    const field: FieldReport = { path, access: {}, computed: [], ungoverned: false }
    for (const { view, choices } of exposures) {
      const found = choices.flatMap((choice) => choice.get(path) ?? [])
      if (found.length === 0) continue
      const mayLack =
        isMasked || found.length < choices.length || found.some((it) => it.isConditional)
      setOwn(field.access, view, mayLack ? 'conditional' : 'always')
      if (found.every(({ isComputed }) => isComputed)) field.computed.push(view)
      field.ungoverned ||= found.some(({ isUngoverned }) => isUngoverned)
      if (found.some(({ isOnRequest }) => isOnRequest)) field.expand = true
    }
    return field
  })
}
