import type { FieldReport, Report, RouteReport } from '../../types/report.js'
import { errorCodes } from '../core/errors.js'
import { isDictionary, isList, unique } from '../core/values.js'
import { printable } from './print.js'
import { compareText } from './report.js'

const VERSION = 1

/** The views with each kind of access. An empty list is left out. */
type LockedField = Partial<Record<'always' | 'conditional' | 'computed', string[]>> & {
  ungoverned?: true
}

interface LockedRoute {
  raw: boolean
  /** By the part's name, then by the field's path. */
  parts: Map<string, Map<string, LockedField>>
}

export type Lock = Map<string, LockedRoute>

function sorted<Value>(entries: Iterable<readonly [string, Value]>): Map<string, Value> {
  return new Map([...entries].sort(([first], [second]) => compareText(first, second)))
}

function lockField({ access, computed, ungoverned }: FieldReport): LockedField {
  const having = (kind: string): string[] =>
    Object.keys(access).filter((view) => access[view] === kind)
  const lists = Object.entries({
    always: having('always'),
    conditional: having('conditional'),
    computed
  })
  const filled = lists
    .filter(([, views]) => views.length > 0)
    .map(([kind, views]) => [kind, views.toSorted(compareText)])
  return { ...(Object.fromEntries(filled) as LockedField), ...(ungoverned && { ungoverned }) }
}

export function lockOf(report: Report): Lock {
  const lockRoute = ({ raw, parts }: RouteReport): LockedRoute => ({
    raw,
    parts: sorted(
      parts.map(({ name, fields }) => [
        name,
        sorted(fields.map((field) => [field.path, lockField(field)]))
      ])
    )
  })
  return new Map(report.routes.map((route) => [route.route, lockRoute(route)]))
}

/** JSON with one line for each field, so that a diff shows just the fields that changed. */
export function formatLock(lock: Lock): string {
  const block = (entries: readonly (readonly [string, string])[], level: number): string => {
    const lines = entries.map(
      ([key, text]) => `${'  '.repeat(level + 1)}${JSON.stringify(key)}: ${text}`
    )
    return lines.length === 0 ? '{}' : `{\n${lines.join(',\n')}\n${'  '.repeat(level)}}`
  }
  const inline = (field: LockedField): string =>
    JSON.stringify(field, null, 1)
      .replace(/\[\n +/g, '[')
      .replace(/\n +\]/g, ']')
      .replace(/\n */g, ' ')
  const routes = [...lock].map(([name, { raw, parts }]) => {
    const tables = [...parts].map(
      ([part, fields]) =>
        [
          part,
          block(
            [...fields].map(([path, field]) => [path, inline(field)]),
            3
          )
        ] as const
    )
    return [name, block([...(raw ? [['raw', 'true'] as const] : []), ...tables], 2)] as const
  })
  return `${block(
    [
      ['version', String(VERSION)],
      ['routes', block(routes, 1)]
    ],
    0
  )}\n`
}

export function parseLock(text: string, file: string): Lock {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_LOCK(file, problem)
  const entriesOf = (value: unknown): [string, unknown][] => {
    if (isDictionary(value)) return Object.entries(value)
    throw invalid('it is no lock file. Restore it, or delete it and run check --update')
  }
  let data: unknown
  try {
    data = JSON.parse(text.replace(/^\ufeff/, ''))
  } catch (error) {
    throw invalid(`${(error as Error).message}. Restore it, or delete it and run check --update`)
  }
  const { version, routes } = Object.fromEntries(entriesOf(data))
  if (typeof version === 'number' && version > VERSION) {
    throw invalid(`it has version ${version}. Update fastify-json-views`)
  }

  const readField = (field: unknown): LockedField => {
    const isValid = ([key, value]: [string, unknown]): boolean =>
      key === 'ungoverned' || (isList(value) && value.every((view) => typeof view === 'string'))
    return Object.fromEntries(entriesOf(entriesOf(field).every(isValid) ? field : undefined))
  }
  const readRoute = (route: unknown): LockedRoute => {
    const { raw, ...parts } = Object.fromEntries(entriesOf(route))
    const tables = Object.entries(parts).map(
      ([name, fields]) =>
        [name, new Map(entriesOf(fields).map(([path, field]) => [path, readField(field)]))] as const
    )
    return { raw: raw === true, parts: new Map(tables) }
  }
  return new Map(
    entriesOf(version === VERSION ? routes : undefined).map(([name, route]) => [
      name,
      readRoute(route)
    ])
  )
}

/** Says how `current` differs from `locked`, a line for each view and field. */
export function describeChanges(locked: Lock, current: Lock): string[] {
  return unique([...current.keys(), ...locked.keys()])
    .flatMap((route) => {
      const [before, after] = [locked.get(route), current.get(route)]
      if (!after) return [`${route}: the route is gone, or no longer handled by the plugin`]
      const parts = unique([...after.parts.keys(), ...(before?.parts.keys() ?? [])]).flatMap(
        (part) => {
          const changes = partChanges(part, before?.parts.get(part), after.parts.get(part))
          const isUsual = part === 'body' || part === 'response 200'
          return changes.map((change) => (isUsual ? change : `${change} (${part})`))
        }
      )
      const raw =
        after.raw === (before?.raw ?? false)
          ? []
          : [`it can ${after.raw ? 'now' : 'no longer'} send what no model governs`]
      return [...(before ? [] : ['the route is new']), ...raw, ...parts].map(
        (change) => `${route}: ${change}`
      )
    })
    .map(printable)
}

function partChanges(
  part: string,
  before: ReadonlyMap<string, LockedField> | undefined,
  after: ReadonlyMap<string, LockedField> | undefined
): string[] {
  const verb = part.startsWith('body') ? 'write' : 'read'
  return unique([...(after?.keys() ?? []), ...(before?.keys() ?? [])]).flatMap((path) => {
    const [was, is] = [before?.get(path) ?? {}, after?.get(path) ?? {}]
    const views = unique(
      [is, was].flatMap((field) => [...(field.always ?? []), ...(field.conditional ?? [])])
    )
    const changes = views.flatMap((view) => {
      const [old, now] = [accessOf(was, view), accessOf(is, view)]
      if (old === now) return []
      if (now === undefined) return [`${view} can no longer ${verb} ${path}`]
      return [`${view} can now ${verb} ${path}${now}${old ? `, not only${old}` : ''}`]
    })
    const isGoverningChanged = was.ungoverned !== is.ungoverned && after?.has(path) === true
    return isGoverningChanged
      ? [...changes, `${path} is ${is.ungoverned ? 'now' : 'no longer'} ungoverned`]
      : changes
  })
}

/** How a view reaches a field, in words that follow the field's name. Nothing, if it does not. */
function accessOf(
  { always, conditional, computed }: LockedField,
  view: string
): string | undefined {
  if (!always?.includes(view) && !conditional?.includes(view)) return undefined
  return (
    (computed?.includes(view) ? ' as a computed value' : '') +
    (conditional?.includes(view) ? ' on a condition' : '')
  )
}
