import { readTable, type Table } from '../core/index.js'
import { getOrCreate } from '../util/cache.js'
import { errorCodes } from '../util/errors.js'
import { copyOf, isDictionary, toList, type Dictionary } from '../util/values.js'
import { readObject, readTexts } from './json.js'
import { readLegacyLock, type LegacyLock } from './legacy.js'
import { LockedRegistration, type RegistrationSettings, type RouteSettings } from './settings.js'
import { SEPARATOR, VERSION } from './write.js'

export interface LockedRoute {
  registration: LockedRegistration
  settings: RouteSettings
  /** The tables, by the name of their part. */
  tables: Map<string, Table>
}

export interface Lock {
  version: typeof VERSION
  registrations: readonly LockedRegistration[]
  routes: Map<string, LockedRoute>
  unhandled: readonly string[]
}

/** Parses a lock file of any version. `file` is its name, for an error. */
export function readLock(text: string, file: string): Lock | LegacyLock {
  let version: unknown
  try {
    const data = readObject(JSON.parse(text.replace(/^\ufeff/, '')))
    version = data.version
    if (version === VERSION) return readCurrent(data)
    if (version === 1 || version === 2) return readLegacyLock(data, version)
    throw new Error('it is not a lock file')
  } catch (error) {
    const problem =
      typeof version === 'number' && version > VERSION
        ? `it has version ${version}. Update fastify-json-views`
        : `${(error as Error).message.replace(/(?<![.?])$/, '.')} Restore it, or delete it and run check --update`
    throw new errorCodes.FST_VIEWS_INVALID_LOCK(file, problem)
  }
}

function readCurrent(data: Dictionary): Lock {
  const first = copyOf(data, ['version', 'registrations', 'routes', 'unhandled'])
  const registrations = [first, ...toList(data.registrations)].map(
    (settings, index) =>
      new LockedRegistration(readObject(settings) as unknown as RegistrationSettings, index + 1)
  )
  const entries = readObject(data.routes)
  const readRoute = (name: string): LockedRoute => {
    const given = Object.hasOwn(entries, name) ? readObject(entries[name]) : {}
    const registration = registrations[Number(given.registration ?? 1) - 1]
    if (!registration) throw new Error(`${name} has an unknown registration`)
    const settings: RouteSettings = copyOf(given, ['registration'])
    // This checks the views that the route names.
    for (const kind of ['reply', 'body'] as const) registration.viewsFor(settings, kind)
    return { registration, settings, tables: new Map() }
  }

  const routes = new Map<string, LockedRoute>()
  for (const [key, value] of Object.entries(entries)) {
    const [name = key, ...part] = key.split(SEPARATOR)
    const { registration, tables } = getOrCreate(routes, name, () => readRoute(name))
    if (part.length === 0) continue
    if (!isDictionary(value)) throw new Error(`${key} is not a table of fields`)
    tables.set(part.join(SEPARATOR), readTable(value, registration.hierarchy))
  }
  return { version: VERSION, registrations, routes, unhandled: readTexts(data.unhandled) }
}
