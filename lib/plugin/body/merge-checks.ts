import { checkLists, checkMergeable, hasScope, readingOf } from '../../core/index.js'
import { errorCodes, locateErrors } from '../../util/errors.js'
import { elementAt } from '../../util/values.js'
import { NO_FIELDS, type BodySchema, type Route } from '../routes/route.js'

/** Stops start-up if a route's `merge` could lose a value, or could reveal one. */
export function checkMerge(route: Route): void {
  const problem = problemWithOptions(route)
  if (problem !== undefined) {
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(route.name, `"merge" ${problem}`)
  }
  for (const body of route.bodies) {
    locateErrors(`${route.name}, body`, () => {
      checkBody(route, body)
    })
  }
}

function problemWithOptions(route: Route): string | undefined {
  const { view, foreignBodies, unsentRecords } = route
  if (!view.stored) return 'needs "stored", which gives the record to merge the body into'
  if (foreignBodies.length > 0) return 'needs a model that the plugin can read for each media type'
  return view.paths === undefined || unsentRecords.length === 0
    ? undefined
    : 'cannot tell what "paths" hides in the body. Use one schema for the body and the reply'
}

function checkBody(route: Route, { schema, compiled }: BodySchema): void {
  const { hierarchy } = route
  checkMergeable(compiled.model)
  // The model is also used to write the record, so it must be a valid one for a reply.
  route.compile(schema)
  for (const held of [...hierarchy.singles, hierarchy.all]) {
    // As a route's own, the views count inside a scope, and so stand for what its grant may give.
    const inScope = hasScope(compiled.model.root) && hierarchy.callerOf(held).fromRoute()
    const caller = inScope || route.writerOf(held)
    const reader = inScope || elementAt(route.readersOf(held), 0)
    const options = { caller, stored: 'any record', optional: NO_FIELDS } as const
    const { node } = compiled.narrow({ direction: 'request', ...options })
    checkLists(node, readingOf(compiled.query(reader)), compiled.visibility)
  }
}
