import { describeTable, type LockedRule } from '../core/index.js'
import { libraryOf } from '../libraries/index.js'
import type { Application } from '../plugin/application.js'
import type { BodySchema, Registration, Route, RouteSite } from '../plugin/routes/route.js'
import { printable } from '../report/print.js'
import { byName, nameOfPart } from '../report/report.js'
import { cacheKey, memoize } from '../util/cache.js'
import { isViewsError } from '../util/errors.js'
import {
  canonical,
  compareText,
  isDictionary,
  isList,
  sortedByKey,
  unique
} from '../util/values.js'
import { settingsOfRegistration, settingsOfRoute } from './settings.js'

export const VERSION = 3
/** Stands between the names of a route and of its part, in the key of a table. */
export const SEPARATOR = ', '
const WIDTH = 100

type NamedTable = [part: string, lines: Map<string, LockedRule>]
type Entries = Iterable<readonly [string, string]>

/** The text of an application's lock file. It is JSON with one line for each field. */
export function writeLock({ routes, inventory, registrations }: Application): string {
  const handled = byName(routes, urlOf)
  const settingsOf = memoize(settingsOfRegistration)
  const textOf = (registration: Registration): string => inline(settingsOf(registration))
  // Two resolvers that are functions look alike, but are not.
  const keyOf = (it: Registration): string =>
    cacheKey([textOf(it), settingsOf(it).resolve?.function && it.resolve])
  // Registrations are numbered by their routes, so the order in which they load does not matter.
  const inOrder = [
    ...handled.map(([, route]) => route.registration),
    ...registrations.toSorted((first, second) => compareText(textOf(first), textOf(second)))
  ]
  const distinct = new Map(unique(inOrder).map((it) => [keyOf(it), it]))
  const numberOf = memoize((it: Registration) => [...distinct.keys()].indexOf(keyOf(it)) + 1)
  const [first = {}, ...others] = [...distinct.values()].map(settingsOf)

  const entries = handled.flatMap(([name, route]) =>
    entriesOfRoute(name, route, numberOf(route.registration))
  )
  const unhandled = byName(inventory.filter((route) => !route.handled))
  const header = { version: VERSION, ...first, ...(others.length > 0 && { registrations: others }) }
  return `${block([
    ...Object.entries(header).map(([key, value]) => [key, fitted(key, value, 1)] as const),
    ['routes', block(entries)],
    [
      'unhandled',
      lines(
        '[]',
        unhandled.map(([name]) => inline(name))
      )
    ]
  ])}\n`
}

/** A route's URL with its constraints, which decide who reaches it. */
function urlOf({ url, constraints = {} }: RouteSite): string {
  const spelled = [...sortedByKey(Object.entries(constraints))].map(([name, value]) => {
    const isText = typeof value === 'string' || value instanceof RegExp
    return ` (${name} ${isText ? String(value) : canonical(value)})`
  })
  // The name must not contain the separator.
  return (url + spelled.join('')).replaceAll(SEPARATOR, ',%20')
}

function entriesOfRoute(name: string, route: Route, registration: number): [string, string][] {
  const settings = { ...(registration > 1 && { registration }), ...settingsOfRoute(route) }
  const tables = [...sortedByKey(tablesOf(route))].map(([part, table]): [string, string] => [
    name + SEPARATOR + part,
    block([...table].map(([path, rule]) => [path, inline(rule)]))
  ])
  return Object.keys(settings).length > 0 ? [[name, inline(settings)], ...tables] : tables
}

function tablesOf(route: Route): NamedTable[] {
  const { partial, merge, stored, filter } = route.view
  const replies = route.responses.flatMap(({ status, mediaType, success, bare }) => {
    const part = nameOfPart(`response ${status}`, mediaType)
    // The envelope and the fixed paths apply only to a success.
    const hasErrors = status === 'default' && bare !== success
    const models = { [part]: success, ...(hasErrors && { [`${part} for errors`]: bare }) }
    return Object.entries(models).map(([name, it]): NamedTable => [
      name,
      describeTable(it, { kind: 'reply' })
    ])
  })
  const bodies = [...route.bodies, ...unmarkedBodiesOf(route)].map(
    ({ mediaType, compiled }): NamedTable => [
      nameOfPart('body', mediaType),
      describeTable(compiled, {
        kind: filter ? 'parameters' : 'body',
        isFilter: filter,
        partial: partial || merge,
        hasStored: stored !== undefined
      })
    ]
  )
  const parameters = route.parameters.map(({ part, compiled }): NamedTable => [
    part,
    describeTable(compiled, { kind: 'parameters', isHeaders: part === 'headers' })
  ])
  const records = route.unsentRecords.map(({ mediaType, schema }): NamedTable => [
    nameOfPart('record', mediaType),
    describeTable(route.compile(schema), { kind: 'reply' })
  ])
  return [...replies, ...bodies, ...records, ...parameters]
}

/** The bodies that their own library parses, as they hide nothing. A new field there is a change too. */
function unmarkedBodiesOf(route: Route): BodySchema[] {
  return route.foreignBodies.flatMap((body) => {
    if (!libraryOf(body.schema).isSupported) return []
    try {
      return { ...body, compiled: route.compileInput(body.schema) }
    } catch (error) {
      if (isViewsError(error)) return []
      throw error
    }
  })
}

/** JSON on one line. */
function inline(value: unknown): string {
  if (isList(value)) return `[${value.map(inline).join(', ')}]`
  if (!isDictionary(value)) return printable(JSON.stringify(value))
  const members = Object.entries(value).map(([key, item]) => `${inline(key)}: ${inline(item)}`)
  return members.length === 0 ? '{}' : `{ ${members.join(', ')} }`
}

/** JSON on one line if that fits beside its key, and else with a line for each entry. */
function fitted(key: string, value: unknown, depth: number): string {
  const text = inline(value)
  if (`${'  '.repeat(depth)}"${key}": ${text},`.length <= WIDTH) return text
  if (isList(value)) {
    return lines(
      '[]',
      value.map((item) => fitted('', item, depth + 1))
    )
  }
  if (!isDictionary(value)) return text
  return block(Object.entries(value).map(([name, item]) => [name, fitted(name, item, depth + 1)]))
}

function block(entries: Entries): string {
  return lines(
    '{}',
    [...entries].map(([key, text]) => `${inline(key)}: ${text}`)
  )
}

function lines(brackets: '{}' | '[]', items: readonly string[]): string {
  if (items.length === 0) return brackets
  const body = items.join(',\n').replaceAll('\n', '\n  ')
  return `${brackets.charAt(0)}\n  ${body}\n${brackets.charAt(1)}`
}
