import type { FieldReport, Report, RouteReport } from '../../types/report.js'
import { errorCodes } from '../util/errors.js'
import { isDictionary, isList, isTextOrTexts, unique } from '../util/values.js'
import { printable } from './print.js'
import { compareText } from './report.js'

const VERSION = 2

/** The other parts are parameters, which version 1 did not record. */
const REPLY_OR_BODY = /^(response|body)( |$)/

/** The views with each kind of access. An empty list is left out. */
type LockedField = Partial<Record<'always' | 'conditional' | 'computed', string[]>> & {
  ungoverned?: true
}

interface LockedRoute {
  raw: boolean
  /** Whether its bodies are partial. */
  partial: boolean
  /** By the part's name, then by the field's path. */
  parts: Map<string, Map<string, LockedField>>
}

export interface Lock {
  version: number
  routes: Map<string, LockedRoute>
  /** Empty in version 1, which did not record them. */
  unhandled: readonly string[]
}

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
    partial: parts.some((part) => part.partial),
    parts: sorted(
      parts.map(({ name, fields }) => [
        name,
        sorted(fields.map((field) => [field.path, lockField(field)]))
      ])
    )
  })
  const routes = new Map(report.routes.map((route) => [route.route, lockRoute(route)]))
  return { version: VERSION, routes, unhandled: report.unhandled }
}

/** What a version 1 file records of a lock. */
function asVersion1({ routes }: Lock, locked: Lock, unknown: readonly string[]): Lock {
  const recorded = [...routes].flatMap(([name, { raw, parts }]) => {
    const known = [...parts].filter(([part]) => REPLY_OR_BODY.test(part))
    if (unknown.includes(name) && !locked.routes.has(name)) return []
    return [[name, { raw, partial: false, parts: new Map(known) }] as const]
  })
  return { version: 1, routes: new Map(recorded), unhandled: [] }
}

/** JSON with one line for each field, so that a diff shows just the fields that changed. */
export function formatLock(lock: Lock): string {
  const block = (entries: Iterable<readonly [string, string]>): string => {
    const lines = [...entries].map(([key, text]) => `${JSON.stringify(key)}: ${text}`)
    return lines.length === 0 ? '{}' : `{\n  ${lines.join(',\n').replaceAll('\n', '\n  ')}\n}`
  }
  const table = <Value>(
    map: Map<string, Value>,
    write: (value: Value) => string
  ): [string, string][] => [...map].map(([key, value]) => [key, write(value)])
  const inline = (field: LockedField): string =>
    JSON.stringify(field, null, 1)
      .replace(/\[\n +/g, '[')
      .replace(/\n +\]/g, ']')
      .replace(/\n */g, ' ')
  const route = ({ raw, partial, parts }: LockedRoute): string => {
    const flags = Object.entries({ raw, partial }).filter(([, isSet]) => isSet)
    const tables = table(parts, (fields) => block(table(fields, inline)))
    return block([...flags.map(([flag]) => [flag, 'true'] as const), ...tables])
  }
  const routes = block(table(lock.routes, route))
  const unhandled = JSON.stringify(lock.unhandled, null, 2)
  return `${block(Object.entries({ version: String(lock.version), routes, unhandled }))}\n`
}

function isTexts(value: unknown): value is readonly string[] {
  return isList(value) && isTextOrTexts(value)
}

export function parseLock(text: string, file: string): Lock {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_LOCK(file, problem)
  const damaged = (): Error =>
    invalid('it is not a lock file. Restore it, or delete it and run check --update')
  const entriesOf = (value: unknown): [string, unknown][] => {
    if (isDictionary(value)) return Object.entries(value)
    throw damaged()
  }
  let data: unknown
  try {
    data = JSON.parse(text.replace(/^\ufeff/, ''))
  } catch (error) {
    throw invalid(`${(error as Error).message}. Restore it, or delete it and run check --update`)
  }
  const { version, routes, unhandled } = Object.fromEntries(entriesOf(data))
  if (typeof version === 'number' && version > VERSION) {
    throw invalid(`it has version ${version}. Update fastify-json-views`)
  }

  const readField = (field: unknown): LockedField => {
    const isValid = ([key, value]: [string, unknown]): boolean =>
      key === 'ungoverned' || isTexts(value)
    return Object.fromEntries(entriesOf(entriesOf(field).every(isValid) ? field : undefined))
  }
  const readRoute = (route: unknown): LockedRoute => {
    const { raw, partial, ...parts } = Object.fromEntries(entriesOf(route))
    const tables = Object.entries(parts).map(
      ([name, fields]) =>
        [name, new Map(entriesOf(fields).map(([path, field]) => [path, readField(field)]))] as const
    )
    return { raw: raw === true, partial: partial === true, parts: new Map(tables) }
  }
  const listed = version === 1 ? [] : unhandled
  if ((version !== 1 && version !== VERSION) || !isTexts(listed)) throw damaged()
  const locked = entriesOf(routes).map(([name, route]) => [name, readRoute(route)] as const)
  return { version, routes: new Map(locked), unhandled: listed }
}

/**
 * Says how `current` differs from `locked`, a line for each view and field. An older file is
 * compared only on what it recorded, and may lack the routes in `unknownToVersion1`.
 */
export function describeChanges(
  locked: Lock,
  current: Lock,
  unknownToVersion1: readonly string[] = []
): string[] {
  const { routes, unhandled } =
    locked.version === 1 ? asVersion1(current, locked, unknownToVersion1) : current
  const handled = unique([...routes.keys(), ...locked.routes.keys()]).flatMap((route) =>
    routeChanges(locked.routes.get(route), routes.get(route)).map((change) => `${route}: ${change}`)
  )
  const added = unhandled
    .filter((route) => !locked.unhandled.includes(route))
    .map((route) => `${route}: the route is new among those that the plugin does not handle`)
  const removed = locked.unhandled
    .filter((route) => !unhandled.includes(route))
    .map((route) => `${route}: the unhandled route is gone, or now handled by the plugin`)
  return [...handled, ...added, ...removed].map(printable)
}

const FLAG_CHANGES = {
  raw: {
    set: 'it can now send what no model governs',
    unset: 'it can no longer send what no model governs'
  },
  partial: {
    set: 'its body is now partial, so no field is required or gets a default',
    unset: 'its body is no longer partial, so required fields and defaults apply'
  }
}

function routeChanges(before: LockedRoute | undefined, after: LockedRoute | undefined): string[] {
  if (!after) return ['the route is gone, or no longer handled by the plugin']
  const parts = unique([...after.parts.keys(), ...(before?.parts.keys() ?? [])]).flatMap((part) => {
    const [was, is] = [before?.parts.get(part), after.parts.get(part)]
    // Parameters that have lost their last mark are open to all, and have not gone.
    if (!is && !REPLY_OR_BODY.test(part)) {
      return [`no view restricts ${part} any more, so anyone can use all that is left there`]
    }
    const changes = partChanges(part, was, is)
    if (before && !was && !REPLY_OR_BODY.test(part)) {
      changes.unshift('views now restrict the parameters')
    }
    const isUsual = part === 'body' || part === 'response 200'
    return changes.map((change) => (isUsual ? change : `${change} (${part})`))
  })
  const flags = (['raw', 'partial'] as const)
    .filter((flag) => after[flag] !== (before?.[flag] ?? false))
    .map((flag) => FLAG_CHANGES[flag][after[flag] ? 'set' : 'unset'])
  return [...(before ? [] : ['the route is new']), ...flags, ...parts]
}

function verbFor(part: string): string {
  if (!REPLY_OR_BODY.test(part)) return 'use'
  return part.startsWith('body') ? 'write' : 'read'
}

function partChanges(
  part: string,
  before: ReadonlyMap<string, LockedField> | undefined,
  after: ReadonlyMap<string, LockedField> | undefined
): string[] {
  const verb = verbFor(part)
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

/** How a view gets a field, as words to follow the field's name, or undefined if it does not. */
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
