import { errorCodes } from './errors.js'
import { ignoreRejections } from './rejections.js'
import { quote } from './suggest.js'
import { isList, isThenable } from './values.js'

/** A `load` or a `loadGrant`. */
export interface Loader {
  load: (objects: unknown, context: unknown) => unknown
  /** The field's name in code. A `loadGrant` has none. */
  key: string | undefined
}

/** Calls a loader, and checks that it gives one value for each object. */
export async function loadFor(
  loader: Loader,
  objects: unknown[],
  context: unknown
): Promise<readonly unknown[]> {
  const { load } = loader
  let values: unknown
  try {
    // If the function sorted the list in place, each object would get another's value.
    values = await load(Object.freeze(objects), context)
    if (isList(values) && values.some(isThenable)) values = await Promise.all(values)
  } catch (cause) {
    ignoreRejections(values)
    throw loadFailure(loader, 'failed', cause)
  }
  if (isList(values) && values.length === objects.length) return values
  ignoreRejections(values)
  const result = isList(values) ? `${values.length} values` : 'something other than an array'
  throw loadFailure(loader, `returned ${result} for ${objects.length} objects`)
}

/** The detail is only in the cause, which is logged and not sent. */
export function loadFailure({ key }: Loader, problem: string, cause?: unknown): Error {
  const subject = key === undefined ? 'A loadGrant function' : `The load function of ${quote(key)}`
  const detail = new Error(`${subject} ${problem}`, { cause })
  return new errorCodes.FST_VIEWS_LOAD_FAILED(key === undefined ? 'grant' : 'field', {
    cause: detail
  })
}
