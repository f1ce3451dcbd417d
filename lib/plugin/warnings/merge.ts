import type { Warning } from '../../../types/report.js'
import type { Finding } from '../../core/index.js'
import { getOrCreate, Identities } from '../../util/cache.js'
import { placeOf } from '../../util/suggest.js'
import { elementAt } from '../../util/values.js'

/** A message shows only the end of a longer path. */
const MOST_KEYS_SHOWN = 3

/** A finding, and the route that has it. */
interface Sighting extends Finding {
  route: string
  isFatal: boolean
}

function pathOf({ slot }: Finding): string {
  return slot.path.replaceAll('[]', '').replace(/^\./, '')
}

/** One warning for each subject. It names the route on which the field is nearest to the root. */
export function mergeSightings(
  sightings: readonly Sighting[]
): { warning: Warning; isFatal: boolean }[] {
  const identities = new Identities()
  const places = new Set<string>()
  const groups = new Map<string, Sighting[]>()
  for (const sighting of sightings) {
    const { code, route, subject } = sighting
    const place = JSON.stringify([code, route, pathOf(sighting)])
    if (places.has(place)) continue
    places.add(place)
    getOrCreate(groups, subject ? code + identities.key(subject) : place, () => []).push(sighting)
  }
  return [...groups.values()].map((group) => {
    const depthOf = (sighting: Sighting): number => sighting.slot.path.split('.').length
    const nearest = elementAt(
      group.toSorted((first, second) => depthOf(first) - depthOf(second)),
      0
    )
    const { code, route, problem } = nearest
    const path = pathOf(nearest)
    const keys = path.split('.')
    const shown =
      keys.length > MOST_KEYS_SHOWN ? `…${keys.slice(-MOST_KEYS_SHOWN).join('.')}` : path
    const { size } = new Set(group.map((sighting) => sighting.route))
    const message = `${route}${size > 1 ? ` (one of ${size} routes)` : ''}: ${placeOf(shown)} ${problem}`
    return {
      warning: { code, route, path, message },
      isFatal: group.some(({ isFatal }) => isFatal)
    }
  })
}
