import { isZod } from '../../libraries/zod/internals.js'
import { declaredIn, responsesOf } from '../routes/route-schemas.js'
import type { RouteSite } from '../routes/route.js'

/** Whether any part of a route is written in Zod. */
export function hasZodSchema({ schema }: RouteSite): boolean {
  return [...Object.values<unknown>({ ...schema }), ...Object.values(responsesOf(schema))]
    .flatMap(declaredIn)
    .some((declared) => isZod(declared.schema))
}
