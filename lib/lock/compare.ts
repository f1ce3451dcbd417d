import {
  changedKeys,
  compareTables,
  listOf,
  type Change,
  type RouteViews,
  type TableKind,
  type Views,
  type ViewSet
} from '../core/index.js'
import { canonical, toList, unique } from '../util/values.js'
import {
  change,
  inPart,
  kindOfPart,
  partialChange,
  rawChange,
  restricted,
  routeChanges,
  under,
  unrestricted
} from './changes.js'
import type { Lock, LockedRoute } from './read.js'
import {
  isResolver,
  type LockedRegistration,
  type LockedResolver,
  type RouteSettings
} from './settings.js'

/** Where a route's callers get their views from, in the registration that declares those views. */
interface Source {
  given: Views | LockedResolver | undefined
  registration: LockedRegistration
}

/**
 * Lists how `current` differs from `locked`. A changed setting gets a sentence of its own, and so does
 * each field that a caller gains or loses through it.
 */
export function compareLocks(locked: Lock, current: Lock): Change[] {
  const compare = (before: LockedRoute | undefined, after: LockedRoute): Change[] => {
    const hasMoved = before && isMove(before.registration, after.registration, locked, current)
    const moved = hasMoved ? [change('unknown', 'it now belongs to another registration')] : []
    return [...moved, ...compareRoutes(before, after)]
  }
  return [...registrationChanges(locked, current), ...routeChanges(locked, current, compare)]
}

function isIn({ registrations }: Lock, { text }: LockedRegistration): boolean {
  return registrations.some((other) => other.text === text)
}

/** Whether a route went from one registration to another, both of which are as they were. */
function isMove(
  from: LockedRegistration,
  to: LockedRegistration,
  locked: Lock,
  current: Lock
): boolean {
  if (from.text !== to.text) return isIn(current, from) && isIn(locked, to)
  return from.number !== to.number && to.settings.resolve?.function === true
}

/** A registration is compared with those that had its routes, or else with the one of its number. */
function registrationChanges(locked: Lock, current: Lock): Change[] {
  const compared = new Set<LockedRegistration>()
  const changes = current.registrations.flatMap((after, index) => {
    const ofItsRoutes = [...current.routes].flatMap(([name, { registration }]) =>
      registration === after ? toList(locked.routes.get(name)?.registration) : []
    )
    const earlier = unique(
      ofItsRoutes.length > 0 ? ofItsRoutes : toList(locked.registrations[index])
    )
    if (earlier.length === 0) {
      return under(nameOf(after), [change('unknown', 'this registration is new')])
    }
    for (const before of earlier) compared.add(before)
    const found = earlier
      .filter((before) => !isMove(before, after, locked, current))
      .flatMap((before) => compareRegistrations(before, after))
    return under(nameOf(after), found)
  })
  const gone = locked.registrations
    .filter((before) => !compared.has(before) && !isIn(current, before))
    .flatMap((before) => under(nameOf(before), [change('unknown', 'this registration is gone')]))
  return [...changes, ...gone]
}

function nameOf({ number }: LockedRegistration): string {
  return number === 1 ? 'The plugin' : `Registration ${number} of the plugin`
}

function compareRegistrations(before: LockedRegistration, after: LockedRegistration): Change[] {
  const [was, is] = [before.hierarchy, after.hierarchy]
  const views = unique([...is.names, ...was.names]).flatMap((name) => {
    if (!is.names.includes(name)) return change('narrower', `the view ${name} is gone`)
    if (!was.names.includes(name)) {
      const parents = toList(after.settings.views[name])
      const ending = parents.length > 0 ? `, and extends ${listOf(parents)}` : ''
      return change('unknown', `the view ${name} is new${ending}`)
    }
    const gained = missingFrom(was.hold(name), is.hold(name))
    const lost = missingFrom(is.hold(name), was.hold(name))
    return [
      ...(gained.length > 0 ? [change('wider', `${name} now extends ${listOf(gained)}`)] : []),
      ...(lost.length > 0 ? [change('narrower', `${name} no longer extends ${listOf(lost)}`)] : [])
    ]
  })
  const resolverOf = (registration: LockedRegistration): Source => ({
    given: registration.settings.resolve,
    registration
  })
  return [
    ...views,
    ...viewChanges('a caller with no view now gets', before.defaultView, after.defaultView),
    ...sourceChanges('the views', resolverOf(before), resolverOf(after))
  ]
}

/** The views that `other` sees and `views` does not. */
function missingFrom(views: ViewSet, other: ViewSet): string[] {
  return [...other.seen].filter((name) => !views.seen.has(name)).sort()
}

function nameOfViews({ names }: ViewSet): string {
  return names.length > 0 ? names.join(' + ') : 'no view'
}

function viewChanges(opening: string, before: ViewSet, after: ViewSet): Change[] {
  if (before.key === after.key) return []
  const gains = !before.seesAll && (after.seesAll || missingFrom(before, after).length > 0)
  const text = `${opening} ${nameOfViews(after)} in place of ${nameOfViews(before)}`
  return [change(gains ? 'wider' : 'narrower', text)]
}

function sourceChanges(subject: string, before: Source, after: Source): Change[] {
  if (canonical(before.given) === canonical(after.given)) return []
  const [was, is] = [before.registration, after.registration]
  if (!isResolver(before.given) && !isResolver(after.given)) {
    const fixed = ({ given, registration }: Source): ViewSet =>
      given === undefined ? registration.defaultView : registration.hierarchy.hold(given)
    return viewChanges(`${subject} are now`, fixed(before), fixed(after))
  }
  const [oldRoles, newRoles] = [was.rolesIn(before.given), is.rolesIn(after.given)]
  const roles = oldRoles && newRoles ? unique([...newRoles.keys(), ...oldRoles.keys()]) : []
  const changes = roles.flatMap((role) =>
    viewChanges(
      `the role ${role} now gets`,
      oldRoles?.get(role) ?? was.hierarchy.none,
      newRoles?.get(role) ?? is.hierarchy.none
    )
  )
  const [from, to] = [describeSource(before), describeSource(after)]
  if (from === to && changes.length > 0) return changes
  return [
    change('unknown', `${subject} now come from ${to}, and no longer from ${from}`),
    ...changes
  ]
}

function describeSource({ given, registration }: Source): string {
  if (given === undefined) return '"defaultView"'
  if (!isResolver(given)) return `the route, as ${nameOfViews(registration.hierarchy.hold(given))}`
  if (!given.roles) return 'a function'
  return given.function ? 'a table of roles with a function that reads them' : 'a table of roles'
}

function compareRoutes(before: LockedRoute | undefined, after: LockedRoute): Change[] {
  const parts = unique([...after.tables.keys(), ...(before?.tables.keys() ?? [])])
  const settings = before
    ? settingChanges(before, after)
    : toList(after.settings.raw).map(rawChange)
  return [...settings, ...parts.flatMap((part) => partChanges(part, before, after))]
}

function kindIn({ settings }: LockedRoute, part: string): TableKind {
  const kind = kindOfPart(part)
  return kind === 'body' && settings.filter ? 'parameters' : kind
}

function partChanges(
  part: string,
  before: LockedRoute | undefined,
  after: LockedRoute
): readonly Change[] {
  const kind = kindIn(after, part)
  const [was, is] = [before?.tables.get(part), after.tables.get(part)]
  // Rules for writing and rules for filtering cannot be compared, so the table counts as new.
  if (before && was && is && kindIn(before, part) !== kind) {
    return partChanges(part, undefined, after)
  }
  if (!is) {
    const text = `${part} is no longer declared, so another schema or none applies in its place`
    return [kind === 'reply' ? change('unknown', text) : unrestricted(part)]
  }
  const isNew = before !== undefined && was === undefined
  const hadBody = (): boolean => [...(before?.tables.keys() ?? [])].map(kindOfPart).includes('body')
  if (isNew && kind !== 'reply' && !(kindOfPart(part) === 'body' && hadBody())) {
    return [restricted(part)]
  }
  const viewsOf = ({ registration, settings }: LockedRoute): RouteViews =>
    registration.viewsFor(settings, kind)
  const changes = compareTables(kind, [was, is], [viewsOf(before ?? after), viewsOf(after)])
  return [...(isNew ? [change('wider', `${part} is new`)] : []), ...inPart(part, changes)]
}

function settingChanges(before: LockedRoute, after: LockedRoute): Change[] {
  const keys = changedKeys(before.settings, after.settings) as (keyof RouteSettings)[]
  return keys.flatMap((key) => settingChange(key, before, after))
}

function settingChange(
  key: keyof RouteSettings,
  before: LockedRoute,
  after: LockedRoute
): Change[] {
  const [was, is] = [before.settings, after.settings]
  const isSet = is[key] !== undefined
  switch (key) {
    case 'use':
    case 'write': {
      const sourceOf = ({ settings, registration }: LockedRoute): Source => ({
        given: registration.sourceFor(settings, key),
        registration
      })
      const subject = key === 'use' ? 'its views' : 'the views for its body'
      const changes = sourceChanges(subject, sourceOf(before), sourceOf(after))
      // Two functions look alike in the lock file, but the route's own is not the plugin's.
      const { given } = sourceOf(after)
      if (changes.length > 0 || !isResolver(given) || !given.function) return changes
      return [change('unknown', `${subject} now come from another function`)]
    }
    case 'add': {
      const addedBy = ({ settings, registration }: LockedRoute): ViewSet =>
        registration.hierarchy.hold(settings.add)
      return viewChanges('it now adds', addedBy(before), addedBy(after))
    }
    case 'choose': {
      const [old, now] = [toList(was.choose), toList(is.choose)]
      const isSubset = now.every((view) => old.includes(view))
      const verdict = !isSubset ? 'wider' : isSet && old[0] !== now[0] ? 'unknown' : 'narrower'
      const text = isSet
        ? `a client can now choose among ${listOf(now)}, and the default is ${String(now[0])}`
        : 'a client can no longer choose a view'
      return [change(verdict, text)]
    }
    case 'paths': {
      const text = `a function ${isSet ? 'now' : 'no longer'} picks the paths that it sends`
      return [change(isSet ? 'narrower' : 'wider', text)]
    }
    case 'raw':
      return [rawChange(isSet)]
    case 'rawBody': {
      const text = `it ${isSet ? 'now' : 'no longer'} takes a body whose media type has no schema`
      return [change(isSet ? 'wider' : 'narrower', text)]
    }
    case 'partial':
      return [partialChange(isSet)]
    case 'merge':
      return isSet
        ? [
            change(
              'unknown',
              'its body is now merged, so a patch can test and copy what its model sends'
            )
          ]
        : [
            change(
              'wider',
              'its body is no longer merged, so it can erase what the caller cannot write'
            )
          ]
    case 'filter':
      return isSet
        ? [change('unknown', 'its body is now a filter, so the rules for reading apply to it')]
        : [change('wider', 'its body is no longer a filter, so the rules for writing apply to it')]
    case 'csv':
      return isSet
        ? [
            change(
              'unknown',
              'it now also sends CSV, whose header names each field that a row may have'
            )
          ]
        : [change('narrower', 'it no longer sends CSV')]
    case 'onForbidden':
      return isSet
        ? [change('narrower', 'a body with a forbidden field is now refused')]
        : [change('wider', 'a body with a forbidden field is now accepted without that field')]
    default: {
      const [old, now] = [canonical(was[key]) || 'none', canonical(is[key]) || 'none']
      return [change('unknown', `"${key}" changed from ${old} to ${now}`)]
    }
  }
}
