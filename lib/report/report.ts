import type { FieldReport, PartReport, Report, RouteReport } from '../../types/report.js'
import { remember } from '../core/cache.js'
import { EVERY_VIEW, type ViewSet } from '../core/hierarchy.js'
import type { Caller, Direction } from '../core/narrow/visibility.js'
import type { Prepared } from '../core/prepared.js'
import { setOwn } from '../core/values.js'
import { isSuccess, type Route } from '../plugin/route.js'
import { exposuresOf } from './fields.js'

export const ANONYMOUS = '(anonymous)'

interface Part {
  name: string
  direction: Direction
  prepared: Prepared
  callersOf: (held: ViewSet) => Caller[]
  /** Whether paths that are picked per request may leave any field out. */
  isMasked: boolean
}

export function compareText(first: string, second: string): number {
  return first < second ? -1 : Number(first > second)
}

export function reportOf(routes: readonly Route[]): Report {
  const reports = routes.flatMap((route) => {
    const { methods, url } = route.site
    // A HEAD reply has no body.
    const shown = methods.filter((method) => method !== 'HEAD')
    const report = shown.length > 0 ? reportOfRoute(route) : undefined
    return report ? shown.map((method) => ({ url, method, report })) : []
  })
  reports.sort(
    (first, second) =>
      compareText(first.url, second.url) || compareText(first.method, second.method)
  )
  // Routes may differ only in their constraints.
  const counts = new Map<string, number>()
  return {
    routes: reports.map(({ url, method, report }) => {
      const name = `${method} ${url}`
      const count = (counts.get(name) ?? 0) + 1
      counts.set(name, count)
      return { route: count > 1 ? `${name} (${count})` : name, ...report }
    })
  }
}

function reportOfRoute(route: Route): Omit<RouteReport, 'route'> {
  const { hierarchy } = route.registration.engine
  const columns = new Map([
    [ANONYMOUS, hierarchy.none],
    ...[...hierarchy.names, EVERY_VIEW].map(
      (name) => [name, hierarchy.hold(name, 'the report')] as const
    )
  ])
  const named = (part: string, mediaType: string | undefined): string =>
    mediaType ? `${part} ${mediaType}` : part
  const parts: Part[] = [
    ...route.responses.map(({ status, mediaType, success }) => ({
      name: named(`response ${status}`, mediaType),
      direction: 'read' as const,
      prepared: success,
      callersOf: (held: ViewSet) => route.readersOf(held),
      isMasked: isSuccess(status) && typeof route.view.paths === 'function'
    })),
    ...route.bodies.map(({ mediaType, prepared }) => ({
      name: named('body', mediaType),
      direction: 'write' as const,
      prepared,
      callersOf: (held: ViewSet) => [route.writerOf(held)],
      isMasked: false
    }))
  ]
  return {
    views: [...columns.keys()],
    raw: route.view.raw || route.responses.length === 0,
    parts: parts.map((part) => reportOfPart(part, columns, route))
  }
}

function reportOfPart(
  { name, direction, prepared, callersOf, isMasked }: Part,
  columns: ReadonlyMap<string, ViewSet>,
  route: Route
): PartReport {
  const fields = new Map<string, FieldReport>()
  // The widest view comes first, so that the rows stand in the model's order.
  const exposures = [...columns].map(([view, held]) => ({
    view,
    choices: callersOf(held).map((caller) =>
      exposuresOf(prepared.narrow({ direction, caller, grantable: route.unconferred }).node)
    )
  }))
  const rowOf = (path: string): FieldReport =>
    remember(fields, path, () => ({ path, access: {}, computed: [], ungoverned: false }))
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
  return { name, direction, fields: [...fields.values()] }
}
