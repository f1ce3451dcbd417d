// Versions 1 and 2 of the lock file list the single views that get each field. Such a file is
// compared with the report, which has the same lists.
import type { FieldReport, PartReport, Report, RouteReport } from '../../types/report.js'
import { VERBS, type Change } from '../core/index.js'
import type { Application } from '../plugin/application.js'
import { librariesOf } from '../plugin/routes/route-schemas.js'
import type { Route } from '../plugin/routes/route.js'
import { byName, reportOf } from '../report/report.js'
import { sortedByKey, unique, type Dictionary } from '../util/values.js'
import {
  change,
  inPart,
  kindOfPart,
  partialChange,
  rawChange,
  restricted,
  routeChanges,
  unrestricted
} from './changes.js'
import { readObject, readTexts } from './json.js'

const COMPUTED = ' as a computed value'

/** The views with each kind of access. */
type LegacyField = Partial<Record<'always' | 'conditional' | 'computed', readonly string[]>> & {
  ungoverned?: boolean
}

/** The fields of a response, a body or a set of parameters, by their paths. */
type LegacyPart = Map<string, LegacyField>

interface LegacyRoute {
  raw: boolean
  partial: boolean
  parts: Map<string, LegacyPart>
}

export interface LegacyLock {
  version: 1 | 2
  routes: Map<string, LegacyRoute>
  /** Empty in version 1, which did not record them. */
  unhandled: readonly string[]
}

/** It throws if the file is damaged. */
export function readLegacyLock(data: Dictionary, version: 1 | 2): LegacyLock {
  const readMap = <Value>(value: unknown, read: (item: unknown) => Value): Map<string, Value> =>
    new Map(Object.entries(readObject(value)).map(([key, item]) => [key, read(item)]))
  const readField = (field: unknown): LegacyField => {
    const { ungoverned: _, ...lists } = readObject(field)
    Object.values(lists).forEach(readTexts)
    return field as LegacyField
  }
  const readRoute = (route: unknown): LegacyRoute => {
    const { raw, partial, ...tables } = readObject(route)
    const parts = readMap(tables, (fields) => readMap(fields, readField))
    return { raw: raw === true, partial: partial === true, parts }
  }
  const unhandled = version === 1 ? [] : readTexts(data.unhandled)
  return { version, routes: readMap(data.routes, readRoute), unhandled }
}

/** Lists how an application differs from a lock file, in what that file has recorded. */
export function compareWithLegacy(locked: LegacyLock, application: Application): Change[] {
  const report = reportOf(application, application.routes)
  if (locked.version === 2) return routeChanges(locked, legacyLockOf(report), compareRoutes)

  // Version 1 recorded no parameters, and may lack some routes.
  const unknown = byName(application.routes.filter(isUnknownToVersion1)).map(([name]) => name)
  const routes = report.routes
    .filter(({ route }) => locked.routes.has(route) || !unknown.includes(route))
    .map((route) => ({
      ...route,
      parts: route.parts.flatMap(({ name, direction, fields }) =>
        kindOfPart(name) === 'parameters' ? [] : { name, direction, fields }
      )
    }))
  // Version 1 knows of an unhandled route only if it was handled then.
  const handled = new Set(routes.map(({ route }) => route))
  const unhandled = report.unhandled.filter((it) => locked.routes.has(it) && !handled.has(it))
  return routeChanges(locked, legacyLockOf({ ...report, routes, unhandled }), compareRoutes)
}

/**
 * Whether a version 1 file may lack a route, because that release did not handle it. That goes for a
 * route whose library parses input, and for one that is handled only for its parameters.
 */
function isUnknownToVersion1({ site, parameters, responses, bodies }: Route): boolean {
  return (
    librariesOf(site.schema).some(({ validation }) => validation.parser) ||
    (parameters.length > 0 &&
      responses.length === 0 &&
      bodies.every(({ compiled }) => !compiled.isGuarded))
  )
}

function legacyLockOf({ routes, unhandled }: Report): Omit<LegacyLock, 'version'> {
  const lockField = ({ access, computed, ungoverned }: FieldReport): LegacyField => {
    const viewsWith = (kind: string): string[] =>
      Object.keys(access).filter((view) => access[view] === kind)
    return {
      always: viewsWith('always'),
      conditional: viewsWith('conditional'),
      computed,
      ungoverned
    }
  }
  const lockPart = ({ fields }: PartReport): LegacyPart =>
    sortedByKey(fields.map((field) => [field.path, lockField(field)]))
  const lockRoute = ({ raw, parts }: RouteReport): LegacyRoute => ({
    raw,
    partial: parts.some((part) => part.partial),
    parts: sortedByKey(parts.map((part) => [part.name, lockPart(part)]))
  })
  return { routes: new Map(routes.map((route) => [route.route, lockRoute(route)])), unhandled }
}

function compareRoutes(before: LegacyRoute | undefined, after: LegacyRoute): Change[] {
  const parts = unique([...after.parts.keys(), ...(before?.parts.keys() ?? [])]).flatMap((part) => {
    const [was, is] = [before?.parts.get(part), after.parts.get(part)]
    const kind = kindOfPart(part)
    const isParameters = kind === 'parameters'
    if (isParameters && !is) return unrestricted(part)
    const changes = inPart(part, compareParts(VERBS[kind], was, is))
    return isParameters && before && !was ? [restricted(part), ...changes] : changes
  })
  return [
    ...(after.raw === (before?.raw ?? false) ? [] : [rawChange(after.raw)]),
    ...(after.partial === (before?.partial ?? false) ? [] : [partialChange(after.partial)]),
    ...parts
  ]
}

function compareParts(verb: string, before?: LegacyPart, after?: LegacyPart): Change[] {
  return unique([...(after?.keys() ?? []), ...(before?.keys() ?? [])]).flatMap((path) => {
    const [was, is] = [before?.get(path) ?? {}, after?.get(path) ?? {}]
    const views = unique(
      [is, was].flatMap((field) => [...(field.always ?? []), ...(field.conditional ?? [])])
    )
    const changes = views.sort().flatMap((view) => {
      const [old, now] = [limitsOf(was, view), limitsOf(is, view)]
      if (old?.join() === now?.join()) return []
      if (!now) return change('narrower', `${view} can no longer ${verb} ${path}`)
      const lifted = old?.filter((limit) => !now.includes(limit))
      const text = `${view} can now ${verb} ${path}${now.join('')}`
      if (lifted?.length) return change('wider', `${text}, not only${lifted.join('')}`)
      return change(!old ? 'wider' : now.includes(COMPUTED) ? 'unknown' : 'narrower', text)
    })
    if (!was.ungoverned === !is.ungoverned || !after?.has(path)) return changes
    const inside = is.ungoverned
      ? change('wider', `${path} is now ungoverned`)
      : change('narrower', `${path} is no longer ungoverned`)
    return [...changes, inside]
  })
}

/** What limits a view's access to a field, as words to follow its name. Undefined means no access. */
function limitsOf(field: LegacyField, view: string): string[] | undefined {
  const { always, conditional, computed } = field
  if (!always?.includes(view) && !conditional?.includes(view)) return undefined
  return [
    ...(computed?.includes(view) ? [COMPUTED] : []),
    ...(conditional?.includes(view) ? [' on a condition'] : [])
  ]
}
