import {
  alternativesOf,
  fieldsByKeyOf,
  isLiteral,
  isNull,
  literalsIn,
  type Field,
  type Shape
} from '../schema/model.js'
import type { RestrictedField } from './restricted-fields.js'

/** Keys that are common in unrelated models, and so are not evidence of a copy. */
const COMMON_KEY =
  /^(_?id|uuid|name|title|description|type|kind|status|url|(created|updated)_?at)$/i

/** The fraction of the smaller object's fields that the larger object must also have. */
const MIN_SHARED_FRACTION = 0.6

/** An object with more fields than this does not count as a copy of a two-field model. */
const LARGEST_COPY_OF_PAIR = 4

function kindsOf(shape: Shape): string[] {
  return alternativesOf(shape)
    .filter((inner) => !isNull(inner))
    .flatMap((inner): readonly string[] => (inner.kind === 'scalar' ? inner.types : [inner.kind]))
    .map((kind) => (kind === 'integer' ? 'number' : kind))
}

/** Whether two fields can have the same value, ignoring null and constraints. */
export function haveLikeValues(first: Field, second: Field): boolean {
  const [own, other] = [kindsOf(first.slot.shape), kindsOf(second.slot.shape)]
  const isOpen = (kinds: string[]): boolean => kinds.length === 0 || kinds.includes('any')
  return isOpen(own) || isOpen(other) || own.some((kind) => other.includes(kind))
}

/** Whether two fields are different constants, such as `'card'` and `'bank_account'`. */
function areDifferentTags(first: Field, second: Field): boolean {
  const [own, other] = [first, second].map(({ slot }) =>
    isLiteral(slot.shape) ? literalsIn(slot.shape) : []
  )
  return own?.length === 1 && other?.length === 1 && own[0] !== other[0]
}

/** Nearly all pairs of an application's objects fail this, and they must fail it quickly. */
function sharesEnoughKeys(fields: readonly Field[], others: ReadonlyMap<string, Field>): boolean {
  const smaller = Math.min(fields.length, others.size)
  let possible = fields.length
  for (const { key } of fields) {
    if (!others.has(key) && --possible / smaller < MIN_SHARED_FRACTION) return false
  }
  return true
}

/**
 * Whether the object that has `field` looks like a copy of the one that has the restricted field.
 * Any derived model loses a mixin's rule, so less evidence is needed for a mixin. A mark is lost
 * only in a merge or in a hand-written copy.
 */
export function looksLikeCopy(field: Field, restricted: RestrictedField, isBody: boolean): boolean {
  const { field: original, fromMixin } = restricted
  const [fields, originals] = [field.owner.fields, original.owner.fields]
  const byKey = fieldsByKeyOf(original.owner)
  if (!sharesEnoughKeys(fields, byKey)) return false
  const shared = fields.filter((own) => {
    const other = byKey.get(own.key)
    return other !== undefined && haveLikeValues(own, other)
  })
  const others = shared.filter((own) => own !== field)
  if (!shared.includes(field) || others.length === 0) return false
  if (others.some((own) => areDifferentTags(own, byKey.get(own.key) as Field))) return false

  const isSuperset = shared.length === originals.length
  const isSubset = shared.length === fields.length
  if (others.length > 1) {
    const share = shared.length / Math.min(fields.length, originals.length)
    const hasRareKey = others.some(({ key }) => !COMMON_KEY.test(key))
    return isSuperset || isSubset || (hasRareKey && share >= MIN_SHARED_FRACTION)
  }
  // A single other shared key is evidence only if the objects have few other fields.
  if (isSuperset) return fromMixin || fields.length <= LARGEST_COPY_OF_PAIR
  // A login's `{ email, password }` is not a copy of the user, unless it was picked from the user.
  const isPicked = field.slot.shape.sources[0] === original.slot.shape.sources[0]
  return isSubset && fromMixin && (isPicked || !isBody)
}
