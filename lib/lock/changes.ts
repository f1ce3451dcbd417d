// The sentences that every version of the lock file has in common.
import type { Change, TableKind, Verdict } from '../core/index.js'

export function change(verdict: Verdict, text: string): Change {
  return { verdict, text }
}

export function restricted(part: string): Change {
  return change('narrower', `views now restrict ${part}`)
}

/** A part without a table reaches the handler as its validator leaves it. */
export function unrestricted(part: string): Change {
  const text = `no view restricts ${part} any more, so anyone can use all that is left there`
  return change('wider', text)
}

export function rawChange(isRaw: boolean): Change {
  return isRaw
    ? change('wider', 'it can now send what no model governs')
    : change('narrower', 'it can no longer send what no model governs')
}

export function partialChange(isPartial: boolean): Change {
  const text = isPartial
    ? 'its body is now partial, so no field is required or gets a default'
    : 'its body is no longer partial, so required fields and defaults apply'
  return change('unknown', text)
}

export function kindOfPart(part: string): TableKind {
  const [firstWord] = part.split(' ', 1)
  if (firstWord === 'response' || firstWord === 'record') return 'reply'
  return firstWord === 'body' ? 'body' : 'parameters'
}

/** Names the part of a route that some changes are in, unless it is the usual one. */
export function inPart(part: string, changes: readonly Change[]): readonly Change[] {
  if (part === 'body' || part === 'response 200') return changes
  return changes.map(({ verdict, text }) => change(verdict, `${text} (${part})`))
}

export function under(heading: string, changes: readonly Change[]): Change[] {
  return changes.map(({ verdict, text }) => change(verdict, `${heading}: ${text}`))
}

const NEW = change('wider', 'the route is new')
const GONE = change('narrower', 'the route is gone')
const FALLS_BACK = change(
  'unknown',
  'the route is gone, and another with its URL may get its requests'
)
const NOW_HANDLED = change('unknown', 'the plugin now handles the route')
const NO_LONGER_HANDLED = change(
  'wider',
  'the plugin no longer handles the route, so no view applies to it'
)
const NEW_UNHANDLED = change(
  'unknown',
  'the route is new among those that the plugin does not handle'
)
const GONE_UNHANDLED = change('narrower', 'the unhandled route is gone')

interface Routes<Route> {
  routes: ReadonlyMap<string, Route>
  unhandled: readonly string[]
}

/** Lists the routes that came, went or left the plugin, and what `compare` finds in the others. */
export function routeChanges<Route>(
  locked: Routes<Route>,
  current: Routes<Route>,
  compare: (before: Route | undefined, after: Route) => readonly Change[]
): Change[] {
  const [wasUnhandled, isUnhandled] = [new Set(locked.unhandled), new Set(current.unhandled)]
  // A name has its constraints or its number in brackets.
  const plain = (name: string): string => name.split(' (', 1).join()
  const served = new Set([...current.routes.keys(), ...isUnhandled].map(plain))
  const hasTwin = (name: string): boolean => served.has(plain(name))
  const changesOf = (name: string): readonly Change[] => {
    const [before, after] = [locked.routes.get(name), current.routes.get(name)]
    // Routes that differ only in their constraints can put one name on both lists.
    const joined = isUnhandled.has(name) && !wasUnhandled.has(name)
    const left = wasUnhandled.has(name) && !isUnhandled.has(name)
    if (joined && before && !after) return [NO_LONGER_HANDLED]
    if (left && !before && after) return [NOW_HANDLED]
    return [
      ...(after && !before ? [NEW] : []),
      ...(after ? compare(before, after) : before ? [hasTwin(name) ? FALLS_BACK : GONE] : []),
      ...(joined ? [NEW_UNHANDLED] : left ? [hasTwin(name) ? FALLS_BACK : GONE_UNHANDLED] : [])
    ]
  }
  const names = [...current.routes.keys(), ...locked.routes.keys(), ...isUnhandled, ...wasUnhandled]
  return [...new Set(names)].flatMap((name) => under(name, changesOf(name)))
}
