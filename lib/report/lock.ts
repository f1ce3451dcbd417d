import type { FieldReport, PartReport, Report, RouteReport } from '../../types/report.js'
import { errorCodes } from '../util/errors.js'
import { isDictionary, isList, isTextOrTexts, unique, type Dictionary } from '../util/values.js'
import { printable } from './print.js'
import { compareText } from './report.js'

const VERSION = 2

/** The other parts are parameters, which version 1 did not record. */
const REPLY_OR_BODY = /^(response|body)( |$)/

/** The views with each kind of access. An empty list is left out. */
type LockedField = Partial<Record<'always' | 'conditional' | 'computed', string[]>> & {
  ungoverned?: true
}

/** The fields of a response, a body or a set of parameters, by their paths. */
type LockedPart = Map<string, LockedField>

interface LockedRoute {
  raw: boolean
  /** Whether the route's bodies are partial. */
  partial: boolean
  parts: Map<string, LockedPart>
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
  const field: LockedField = {}
  for (const kind of ['always', 'conditional'] as const) {
    const views = Object.keys(access).filter((view) => access[view] === kind)
    if (views.length > 0) field[kind] = views.sort(compareText)
  }
  if (computed.length > 0) field.computed = computed.toSorted(compareText)
  return ungoverned ? { ...field, ungoverned } : field
}

export function lockOf(report: Report): Lock {
  const lockPart = ({ fields }: PartReport): LockedPart =>
    sorted(fields.map((field) => [field.path, lockField(field)]))
  const lockRoute = ({ raw, parts }: RouteReport): LockedRoute => ({
    raw,
    partial: parts.some((part) => part.partial),
    parts: sorted(parts.map((part) => [part.name, lockPart(part)]))
  })
  const routes = new Map(report.routes.map((route) => [route.route, lockRoute(route)]))
  return { version: VERSION, routes, unhandled: report.unhandled }
}

/** Reduces a lock to what a version 1 file records. */
function asVersion1({ routes }: Lock, locked: Lock, unknown: readonly string[]): Lock {
  const recorded = [...routes].flatMap(([name, { raw, parts }]) => {
    const known = [...parts].filter(([part]) => REPLY_OR_BODY.test(part))
    if (unknown.includes(name) && !locked.routes.has(name)) return []
    return [[name, { raw, partial: false, parts: new Map(known) }] as const]
  })
  return { version: 1, routes: new Map(recorded), unhandled: [] }
}

/** Writes a JSON object, with each entry on a new line. */
function block<Value>(entries: Iterable<[string, Value]>, write: (value: Value) => string): string {
  const lines = [...entries].map(([key, value]) => `${JSON.stringify(key)}: ${write(value)}`)
  return lines.length === 0 ? '{}' : `{\n  ${lines.join(',\n').replaceAll('\n', '\n  ')}\n}`
}

/** JSON with one line for each field, so that a diff shows just the fields that changed. */
export function formatLock(lock: Lock): string {
  const inline = (field: LockedField): string =>
    JSON.stringify(field, null, 1)
      .replace(/\[\n +/g, '[')
      .replace(/\n +\]/g, ']')
      .replace(/\n */g, ' ')
  const route = ({ raw, partial, parts }: LockedRoute): string => {
    const flags = Object.entries({ raw, partial }).filter(([, isSet]) => isSet)
    return block<boolean | LockedPart>([...flags, ...parts], (value) =>
      typeof value === 'boolean' ? String(value) : block(value, inline)
    )
  }
  const routes = block(lock.routes, route)
  const unhandled = JSON.stringify(lock.unhandled, null, 2)
  return `${block(Object.entries({ version: lock.version, routes, unhandled }), String)}\n`
}

function isTexts(value: unknown): value is readonly string[] {
  return isList(value) && isTextOrTexts(value)
}

export function parseLock(text: string, file: string): Lock {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_LOCK(file, problem)
  const damaged = (problem = 'it is not a lock file'): Error =>
    invalid(`${problem}. Restore it, or delete it and run check --update`)
  const readObject = (value: unknown): Dictionary => {
    if (isDictionary(value)) return value
    throw damaged()
  }
  const readMap = <Value>(value: unknown, read: (item: unknown) => Value): Map<string, Value> =>
    new Map(Object.entries(readObject(value)).map(([key, item]) => [key, read(item)]))
  let data: unknown
  try {
    data = JSON.parse(text.replace(/^\ufeff/, ''))
  } catch (error) {
    throw damaged((error as Error).message)
  }
  const { version, routes, unhandled } = readObject(data)
  if (typeof version === 'number' && version > VERSION) {
    throw invalid(`it has version ${version}. Update fastify-json-views`)
  }

  const readField = (field: unknown): LockedField => {
    const { ungoverned: _, ...lists } = readObject(field)
    if (!Object.values(lists).every(isTexts)) throw damaged()
    return field as LockedField
  }
  const readRoute = (route: unknown): LockedRoute => {
    const { raw, partial, ...tables } = readObject(route)
    const parts = readMap(tables, (fields) => readMap(fields, readField))
    return { raw: raw === true, partial: partial === true, parts }
  }
  const listed = version === 1 ? [] : unhandled
  if ((version !== 1 && version !== VERSION) || !isTexts(listed)) throw damaged()
  return { version, routes: readMap(routes, readRoute), unhandled: listed }
}

/**
 * Lists how `current` differs from `locked`, with a line for each view and field. A version 1 file
 * is compared only on what it recorded, and may lack the routes in `unknownToVersion1`.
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
    // Parameters that lose their last mark leave the lock file, but are now open to everyone.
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

function partChanges(part: string, before?: LockedPart, after?: LockedPart): string[] {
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
    if (was.ungoverned === is.ungoverned || !after?.has(path)) return changes
    return [...changes, `${path} is ${is.ungoverned ? 'now' : 'no longer'} ungoverned`]
  })
}

/** How a view gets a field, as words to follow the field's name. Undefined means no access. */
function accessOf(field: LockedField, view: string): string | undefined {
  const { always, conditional, computed } = field
  if (!always?.includes(view) && !conditional?.includes(view)) return undefined
  return (
    (computed?.includes(view) ? ' as a computed value' : '') +
    (conditional?.includes(view) ? ' on a condition' : '')
  )
}
