import {
  alternativesOf,
  isLiteral,
  isNull,
  literalsIn,
  type Field,
  type Shape
} from '../schema/model.js'

/** Keys that unrelated models have in common, and that therefore say nothing of a copy. */
const COMMON_KEY =
  /^(_?id|uuid|name|title|description|type|kind|status|url|(created|updated)_?at)$/i

/** How much of the smaller object must be in the larger one. */
const LEAST_SHARE = 0.6

/** The most fields that a copy of a model with two fields is taken to have. */
const LARGEST_COPY_OF_PAIR = 4

function kindsOf(shape: Shape): string[] {
  return alternativesOf(shape)
    .filter((inner) => !isNull(inner))
    .flatMap((inner): readonly string[] => (inner.kind === 'scalar' ? inner.types : [inner.kind]))
    .map((kind) => (kind === 'integer' ? 'number' : kind))
}

/** Whether two fields can hold the same value, null and constraints aside. */
export function haveLikeValues(first: Field, second: Field): boolean {
  const [own, other] = [kindsOf(first.slot.shape), kindsOf(second.slot.shape)]
  const isOpen = (kinds: string[]): boolean => kinds.length === 0 || kinds.includes('any')
  return isOpen(own) || isOpen(other) || own.some((kind) => other.includes(kind))
}

/** Whether two fields are constants that differ, as `object: 'card'` and `object: 'bank_account'` do. */
function areOtherTags(first: Field, second: Field): boolean {
  const [own, other] = [first, second].map(({ slot }) =>
    isLiteral(slot.shape) ? literalsIn(slot.shape) : []
  )
  return own?.length === 1 && other?.length === 1 && own[0] !== other[0]
}

/**
 * Whether the object around `field` looks like a copy of the one around `original`, which has the
 * same key. `fromMixin` says that a mixin restricts the original, so that any derived model loses
 * the rule. A mark is lost only by a merge, or in a twin that was written by hand.
 */
export function looksLikeCopy(
  field: Field,
  original: Field,
  { fromMixin, isBody }: { fromMixin: boolean; isBody: boolean }
): boolean {
  const [fields, originals] = [field.owner.fields, original.owner.fields]
  const byKey = new Map(originals.map((other) => [other.key, other]))
  const shared = fields.filter((own) => {
    const other = byKey.get(own.key)
    return other !== undefined && haveLikeValues(own, other)
  })
  const others = shared.filter((own) => own !== field)
  if (!shared.includes(field) || others.length === 0) return false
  if (others.some((own) => areOtherTags(own, byKey.get(own.key) as Field))) return false

  const isExtension = shared.length === originals.length
  const isExcerpt = shared.length === fields.length
  if (others.length > 1) {
    const share = shared.length / Math.min(fields.length, originals.length)
    const isTelling = others.some(({ key }) => !COMMON_KEY.test(key))
    return isExtension || isExcerpt || (isTelling && share >= LEAST_SHARE)
  }
  // One more key in common is a likeness only if there is little else to either object.
  if (isExtension) return fromMixin || fields.length <= LARGEST_COPY_OF_PAIR
  // A login's `{ email, password }` is no copy of the user, unless it was picked from that model.
  const isPicked = field.slot.shape.sources[0] === original.slot.shape.sources[0]
  return isExcerpt && fromMixin && (isPicked || !isBody)
}
