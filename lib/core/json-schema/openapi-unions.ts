import { distinctSchemas, type Dictionary } from '../../util/values.js'
import { literalsIn, type Shape, type UnionShape } from '../schema/model.js'
import { declaredDiscriminator, objectKeywordsOf } from '../schema/notes.js'
import {
  fieldsWithKey,
  isSentAsStored,
  objectsOf,
  restricts,
  visibleBranches,
  type Branch,
  type Edge,
  type ObjectNode,
  type UnionNode
} from '../views/nodes.js'
import { writableBranches } from '../views/writable-branches.js'
import { annotationsOf, visibleNotes } from './annotations.js'
import { overlapsOf, staysExclusive } from './unions.js'

/** A visible variant, with its schema. */
interface Variant extends Edge {
  schema: Dictionary
}

/**
 * A union as its author wrote it, without what is hidden. Narrowing flattens nested unions into one
 * list of branches, so this restores each of them, with its own `oneOf` and `discriminator`.
 */
export function openApiUnion(
  node: UnionNode,
  isBody: boolean,
  owner: ObjectNode | undefined,
  schemaOf: (edge: Edge) => Dictionary
): Dictionary {
  const shown = isBody ? writableBranches(node) : visibleBranches(node)
  const overlaps = isBody ? [] : overlapsOf(node, shown)
  const pending = [...node.branches]

  const write = (shape: UnionShape, outer?: Shape): { schema: Dictionary; variants: Variant[] } => {
    const variants: Variant[] = []
    const schemas = shape.variants.flatMap((slot): Dictionary[] => {
      if (slot.shape.kind === 'union' && slot.shape !== pending[0]?.shape) {
        const inner = write(slot.shape, shape)
        variants.push(...inner.variants)
        const annotations = annotationsOf({ node, annotations: slot.annotations })
        return inner.variants.length > 0 ? [{ ...inner.schema, ...annotations }] : []
      }
      const branch = pending.shift() as Branch
      if (!shown.includes(branch)) return []
      const schema = schemaOf(branch)
      variants.push({ ...branch, schema })
      return [schema]
    })
    if (!outer) schemas.push(...overlaps.map(schemaOf))
    const areIntact = variants.every(isIntact)
    const isExclusive =
      shape.spelling === 'oneOf' &&
      overlaps.length === 0 &&
      (areIntact || (isBody && !outer ? staysExclusive(node) : hasTag(node, variants)))
    const schema = {
      ...(areIntact && objectKeywordsOf(shape, outer)),
      ...(isExclusive ? { oneOf: schemas } : { anyOf: distinctSchemas(schemas) }),
      ...discriminatorFor(shape, outer, variants, !restricts(node)),
      ...visibleNotes(node, shape, outer, owner)
    }
    return { schema, variants }
  }
  return write(node.shape).schema
}

/** The `discriminator` of an object that other models extend. */
export function discriminatorOfObject(node: ObjectNode): Dictionary {
  const declared = declaredDiscriminator(node.shape)
  const name = declared && nameOfTag([node], declared.key)
  if (!declared || name === undefined) return {}
  return { discriminator: declared.rewrite(name, restricts(node) ? undefined : declared.mapping) }
}

function requiresAsDeclared({ shape, fields }: ObjectNode): boolean {
  return fields.every(({ key, required }) => required || !shape.required.includes(key))
}

function isIntact({ node }: Edge): boolean {
  return !restricts(node) && objectsOf(node).every(requiresAsDeclared)
}

/** The wire name of a field, if all the objects send it unchanged and under the same name. */
function nameOfTag(objects: readonly ObjectNode[], key: string): string | undefined {
  const names = objects.map((object) => fieldsWithKey([object], key).find(isSentAsStored)?.name)
  return names.every((name) => name === names[0]) ? names[0] : undefined
}

function hasTag(union: UnionNode, variants: readonly Variant[]): boolean {
  const key = union.picker().tag()?.key
  const objects = variants.flatMap(({ node }) => objectsOf(node))
  return (
    key !== undefined &&
    nameOfTag(objects, key) !== undefined &&
    objects.every(requiresAsDeclared) &&
    variants.every((variant) => variant.node.kind === 'object' || isIntact(variant))
  )
}

/** A union's `discriminator`, which maps only the visible variants, to their narrowed schemas. */
function discriminatorFor(
  shape: UnionShape,
  outer: Shape | undefined,
  variants: readonly Variant[],
  hidesNothing: boolean
): Dictionary {
  const declared = declaredDiscriminator(shape, outer)
  if (!declared) return {}
  const { key, mapping, rewrite } = declared
  const objects = variants.flatMap(({ node }) => objectsOf(node))
  const name = hidesNothing ? key : nameOfTag(objects, key)
  if (name === undefined) return {}

  const entries = Object.entries(mapping ?? {}).flatMap(([value, target]) => {
    const variant = variants.find((candidate) => isMappedTo(candidate, key, value, String(target)))
    const reference = variant?.schema.$ref ?? (hidesNothing ? target : undefined)
    return reference === undefined ? [] : [[value, reference] as const]
  })
  const narrowed = entries.length > 0 ? Object.fromEntries(entries) : undefined
  return { discriminator: rewrite(name, narrowed) }
}

/** Matches a variant by the values of its tag, or by its name if the tag can be any string. */
function isMappedTo({ node }: Edge, key: string, value: string, target: string): boolean {
  if (node.kind !== 'object') return false
  const tag = node.fields.find((field) => field.key === key)?.node
  const shown = tag?.kind === 'union' ? tag.branches.map((branch) => branch.node) : [tag]
  const values = shown.flatMap((inner) => (inner?.kind === 'scalar' ? literalsIn(inner.shape) : []))
  if (!values.includes(null)) return values.map(String).includes(value)
  const lastPart = (reference: string): unknown => reference.replace(/#$/, '').split('/').at(-1)
  return node.shape.name !== undefined && lastPart(node.shape.name) === lastPart(target)
}
