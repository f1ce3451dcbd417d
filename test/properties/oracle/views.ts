// What holding a set of views means.

export function viewsSeenBy(definition, view) {
  return [...new Set([view, ...definition[view].flatMap((up) => viewsSeenBy(definition, up))])]
}

/** Drops each view that another of them extends. */
export function highest(definition, views) {
  if (views.includes('*')) return ['*']
  const isExtended = (view) =>
    views.some((other) => other !== view && viewsSeenBy(definition, other).includes(view))
  return [...new Set(views)].filter((view) => !isExtended(view))
}

/** With `isRoutesOwn`, the route itself gave the views, and not the plugin's resolver. */
export function callerOf({ definition, isRoutesOwn }, views) {
  const held = highest(definition, views)
  return { definition, own: held, held, routeViews: isRoutesOwn ? held : undefined }
}

export function holding(caller, views) {
  return { ...caller, held: highest(caller.definition, views) }
}

export function allows(caller, rule) {
  if (typeof rule === 'boolean') return rule
  if (Array.isArray(rule)) return rule.some((each) => allows(caller, each))
  if (typeof rule === 'object') return rule.all.every((each) => allows(caller, each))
  return caller.held.some(
    (view) => view === '*' || viewsSeenBy(caller.definition, view).includes(rule)
  )
}

export function isExcepted({ own, held }, names) {
  return [own, held].some((set) => set.length === 0 || set.some((view) => names.includes(view)))
}

/** The caller inside a field with the rule `as`. Granted views get there only through a map. */
export function nestedCaller(caller, granted, as) {
  if (as === undefined) return caller
  if (typeof as === 'string' || Array.isArray(as)) return holding(caller, [as].flat())
  const isMapped = (view) => Object.hasOwn(as, view)
  const { definition } = caller
  const nearestMapped = (view) =>
    highest(definition, viewsSeenBy(definition, view).filter(isMapped))
  const passing = [...caller.held, ...highest(definition, granted).flatMap(nearestMapped)]
  return holding(
    caller,
    passing.map((view) => (isMapped(view) ? as[view] : view))
  )
}
