import { identityOf } from '../../util/cache.js'
import { invalidRule, invalidSchema } from '../../util/errors.js'
import {
  concat,
  EMPTY,
  flatMap,
  isDictionary,
  isList,
  uniqueBy,
  type Dictionary
} from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { MODEL_ANNOTATIONS } from './annotations.js'
import { branchTestAt, withoutCodec } from './codec.js'
import { constraintsOf, inlineReferences, scalarConstraintsOf } from './constraints.js'
import { Flattener, listOf, type Flattened, type Parts, type SchemaPart } from './flatten.js'
import { BYPASSED, KEY_OF, MODEL, UNION_KEYWORDS } from './keywords.js'
import { codecOf, convert } from './library.js'
import {
  declaredKeys,
  isNull,
  joinPath,
  shapeOf,
  type ArrayShape,
  type BaseShape,
  type Model,
  type ScalarType,
  type Shape,
  type Slot,
  type UnionShape
} from './model.js'
import { fillObject, objectShape } from './objects.js'
import type { Located, References } from './references.js'
import { isMarked, someSchema } from './scan.js'
import { pickKeywords } from './subschemas.js'
import {
  containerLiteralsOf,
  haveNoCommonType,
  isScalarType,
  literalsOf,
  typeGroupsOf,
  typesOf,
  type JsonTypes
} from './types.js'
import { makeTestCompiler } from './validator.js'

/** Parses a schema into a model, without changing it. Without `hierarchy`, marks are ignored. */
export function parseSchema(
  schema: unknown,
  references: References,
  hierarchy: Hierarchy | undefined
): Model {
  const converted = convert(references.environment.libraries, schema)
  return new SchemaParser(references, hierarchy).parse(converted)
}

class SchemaParser {
  readonly #references: References
  readonly #flattener: Flattener
  readonly #hierarchy: Hierarchy | undefined
  readonly #shapes = new Map<unknown, Shape>()
  readonly #testFor = makeTestCompiler()
  /** How many unions enclose the schema that is being parsed. */
  #openUnions = 0

  constructor(references: References, hierarchy: Hierarchy | undefined) {
    this.#references = references
    this.#flattener = new Flattener(references, hierarchy)
    this.#hierarchy = hierarchy
  }

  parse(schema: unknown): Model {
    const root = this.#slot([{ schema, scope: undefined }], '')
    const { marked, hasExpand, hasWriteOnly, hasEmptyMark, hasPayload } = this.#flattener
    const shapes = [...this.#shapes.values()]
    const objects = shapes.filter((shape) => shape.kind === 'object')
    const hasCodecs = shapes.some((shape) => shape.codec)
    return { root, objects, marked, hasExpand, hasWriteOnly, hasEmptyMark, hasCodecs, hasPayload }
  }

  #slot(schemas: readonly Located[], path: string): Slot {
    const flat = this.#flattener.flatten(schemas, path)
    const slot = this.#slotOf(flat)
    const { kind, sources } = slot.shape
    // It is not a mistake if a union's variant has no type in common with the keywords beside it.
    const isMergedVariant = schemas.length > 1 && this.#openUnions > 0
    if (kind === 'never' && !isMergedVariant && haveNoCommonType(sources, path)) {
      throw invalidSchema(path, 'its schemas have different types, so no value can match them all')
    }
    if (flat.hasDefaults && kind !== 'object' && kind !== 'union') {
      const problem = 'views.model can only mark an object. For anything else, use views.field'
      throw invalidRule(path, problem)
    }
    return slot
  }

  #slotOf(flat: Flattened, only?: JsonTypes): Slot {
    const { parts, backups, annotations, isPayload, entryView, path } = flat
    const shape = this.#shape(parts, path, only)
    // The mark of an `allOf` member applies to its fields, or to the value if it has no fields.
    const hasFields = shape.kind === 'object' || shape.kind === 'union'
    const marks = concat(flat.marks, hasFields ? EMPTY : flatMap(parts, (part) => part.memberMarks))
    return { shape, marks, backups, annotations, isPayload, entryView, path }
  }

  /** Merges parts into a shape. `only` picks one variant from a list of types. */
  #shape(given: Parts, path: string, only?: JsonTypes): Shape {
    // A model that extends a recursive model meets the same part once more at each level.
    const parts = given.length > 1 ? uniqueBy(given, keyOf) : given
    const [first] = parts
    const isAlone = first && parts.length === 1 && !only && addsNothing(first)
    const key = isAlone ? first.schema : [only, ...parts.map(keyOf)].join()
    const known = this.#shapes.get(key)
    if (known) return known

    // The shape is cached before its children are parsed, so that a recursive schema finds it.
    const shape = this.#emptyShape(this.#baseShape(parts, path, only), parts, path, only)
    this.#shapes.set(key, shape)
    shape.bypassed = flatMap(shape.sources, (source) => {
      const schema = (source[BYPASSED] as (() => unknown) | undefined)?.()
      return schema ? [this.#slot([{ schema, scope: undefined }], path).shape] : EMPTY
    })
    if (shape.kind === 'union') this.#fillUnion(shape, parts, path)
    if (shape.kind === 'array') this.#fillArray(shape, parts, path)
    if (shape.kind === 'object') {
      const references = this.#references
      fillObject(shape, parts, {
        slot: (schemas, key) => this.#slot(schemas, joinPath(path, key)),
        hasReadOnly: (start) => someSchema(start, references, ({ readOnly }) => readOnly === true),
        hasMarks: (start) => Boolean(this.#hierarchy) && someSchema(start, references, isMarked)
      })
    }
    return shape
  }

  /** What every kind of shape has. */
  #baseShape(parts: Parts, path: string, only?: JsonTypes): BaseShape {
    const references = this.#references
    const checksMarks = this.#hierarchy !== undefined && references.onUnknown !== 'keep'
    const sources = parts.map(schemaOf)
    return {
      name: parts[0]?.name,
      sources,
      bypassed: EMPTY,
      annotations: pickKeywords(sources[0] ?? {}, MODEL_ANNOTATIONS),
      // The codec of a union applies to the union, and not again to each variant.
      codec: only
        ? undefined
        : codecOf(references.environment.libraries, parts.filter(isUnexpanded).map(schemaOf)),
      constraints: constraintsOf(parts, references, path, checksMarks)
    }
  }

  /** A shape without its variants, items or fields. */
  #emptyShape(base: BaseShape, parts: Parts, path: string, only?: JsonTypes): Shape {
    const { sources, constraints } = base
    const types = only ?? typesOf(sources, path)
    if (types?.length === 0) return shapeOf(base, { kind: 'never' })
    const unionPart = parts.find(nextUnionKeyword)
    const keyword = unionPart && nextUnionKeyword(unionPart)
    if (keyword) return unionShape(base, keyword, [])
    const literals = constraints.length > 0 ? containerLiteralsOf(sources, types) : undefined
    if (!types || literals) {
      const isConstant = literals !== undefined && sources.some((source) => 'const' in source)
      return shapeOf(base, { kind: 'any', literals, isConstant })
    }
    if (types.every(isScalarType)) return this.#scalarShape(base, types, path)
    if (types.length > 1) return unionShape(base, 'type', types)
    return types[0] === 'array' ? arrayShape(base) : objectShape(base, parts, path)
  }

  #scalarShape(base: BaseShape, types: readonly ScalarType[], path: string): Shape {
    const { constraints, sources } = base
    const literals = constraints.length > 0 ? literalsOf(sources, types) : undefined
    return shapeOf(base, {
      kind: 'scalar',
      types,
      literals,
      isConstant: literals?.length === 1 && sources.some((schema) => schema.const !== undefined),
      format: sources.map(formatOf).find((format) => format !== undefined),
      hasStatedType: sources.some((schema) => schema.type !== undefined),
      meetsConstraints: this.#testFor(scalarConstraintsOf(constraints)),
      keysOf: this.#modelOfKeys(sources, path)
    })
  }

  #modelOfKeys(sources: readonly Dictionary[], path: string): Model | undefined {
    const mark = sources.find((source) => KEY_OF in source)?.[KEY_OF]
    if (mark === undefined || !this.#hierarchy) return undefined
    const schema =
      isDictionary(mark) && typeof mark.model === 'function' ? (mark.model as () => unknown)() : {}
    const model = parseSchema(schema, this.#references.forRoot(schema), this.#hierarchy)
    if (declaredKeys(model.root.shape).length > 0) return model
    const problem =
      'views.keyOf needs an object with fields. Its model is lost if the schema is copied through JSON'
    throw invalidRule(path, problem)
  }

  /**
   * Merges each variant with the keywords beside the union. For example,
   * `{ properties: P, anyOf: [A, B] }` becomes a union of P with A and P with B.
   */
  #fillUnion(shape: UnionShape, parts: Parts, path: string): void {
    const unionPart = parts.find(nextUnionKeyword)
    if (!unionPart) {
      const flat = { ...this.#flattener.flatten([], path), parts: [...parts] }
      shape.variants = typeGroupsOf(shape.sources, path).map((only) => this.#slotOf(flat, only))
      return
    }
    const { schema, scope } = unionPart
    const keyword = shape.spelling
    if (keyword === 'if') {
      const condition = inlineReferences({ if: schema.if }, scope, this.#references, path).if
      shape.condition = { schema: condition, holds: this.#testFor([condition]) }
    }
    const alternatives =
      keyword === 'if' ? [schema.then ?? true, schema.else ?? true] : listOf(schema, keyword, path)
    // A codec around the union encodes the value first, so the variants must not apply it again.
    const siblings = parts.map((part) => ({
      ...part,
      schema: shape.codec ? withoutCodec(part.schema) : part.schema,
      name: undefined,
      expandedUnions: part === unionPart ? [...part.expandedUnions, keyword] : part.expandedUnions
    }))
    this.#openUnions++
    const variants = alternatives.flatMap((alternative, position) => {
      const flat = this.#flattener.flatten([{ schema: alternative, scope }], path, unionPart)
      // A variant may extend the schema that lists it, whose union must not be expanded again.
      for (const part of flat.parts) {
        part.expandedUnions = siblings.find((it) => it.schema === part.schema)?.expandedUnions ?? []
      }
      const firstNew = flat.parts.find(isUnexpanded)
      if (flat.parts.length > 0 && !firstNew && keyword !== 'if') return []
      const merged = [...siblings, ...flat.parts]
      if (merged[0]) merged[0] = { ...merged[0], name: firstNew?.name }
      return [
        { ...this.#slotOf({ ...flat, parts: merged }), makeTest: branchTestAt(schema, position) }
      ]
    })
    this.#openUnions--
    shape.variants = variants.filter((slot) => keyword === 'if' || slot.shape.kind !== 'never')
    if (keyword === 'if') return
    if (variants.length > 0 && variants.every((slot) => slot.entryView !== undefined)) {
      shape.spelling = 'byView'
    } else if (schema.nullable === true && !variants.some((slot) => isNull(slot.shape))) {
      shape.variants.push(this.#slot([{ schema: { type: 'null' }, scope }], path))
    }
  }

  #fillArray(shape: ArrayShape, parts: Parts, path: string): void {
    const layouts = parts.map(({ schema, scope }) => {
      const tuple = isList(schema.prefixItems) ? schema.prefixItems : undefined
      const prefix = tuple ?? (isList(schema.items) ? schema.items : undefined)
      const rest = isList(schema.items) ? schema.additionalItems : schema.items
      const unlisted = rest ?? schema.unevaluatedItems ?? true
      return { scope, prefix: prefix ?? [], rest: prefix ? (rest ?? false) : rest, unlisted }
    })
    const at = (index: number): Located[] =>
      layouts
        .map(({ scope, prefix, rest }) => ({ schema: prefix[index] ?? rest, scope }))
        .filter(({ schema }) => schema !== undefined)
    const length = Math.max(...layouts.map(({ prefix }) => prefix.length))
    shape.prefix = Array.from({ length }, (_, index) => this.#slot(at(index), `${path}[${index}]`))
    if (layouts.every(({ rest }) => rest !== false)) {
      shape.items = this.#slot(at(length), `${path}[]`)
    } else if (layouts.every(({ unlisted }) => unlisted !== false)) {
      const schemas = layouts.map(({ scope, unlisted }) => ({ schema: unlisted, scope }))
      shape.unlistedItems = this.#slot(schemas, `${path}[]`)
    }
  }
}

/** The schemas around a part that its shape depends on. A `$ref` that adds no rule is not one. */
function enclosingOf(part: SchemaPart): Dictionary[] {
  const { schema, memberMarks, defaults, origins, intactMarks } = part
  const inherits = memberMarks.length + defaults.length + intactMarks.length > 0
  const hasRules = (outer: Dictionary): boolean => MODEL in outer || 'properties' in outer
  return origins
    .map((origin) => origin.schema)
    .filter((outer) => outer !== schema && (!('$ref' in outer) || (inherits && hasRules(outer))))
}

/** Whether a part's shape depends on its schema alone, which can then be the key in the cache. */
function addsNothing(part: SchemaPart): boolean {
  const isEnclosed = part.origins.length > 1 && enclosingOf(part).length > 0
  return !isEnclosed && isUnexpanded(part) && part.memberMarks.length === 0
}

/** A cache key for a part. */
function keyOf(part: SchemaPart): string {
  const { schema, expandedUnions, memberMarks } = part
  const ids = [schema, ...enclosingOf(part)].map(identityOf)
  const key = `${ids.join()} ${expandedUnions.join()};`
  if (memberMarks.length === 0) return key
  // JSON leaves out the content of a function and of a map.
  const withContent = (_name: string, rule: unknown): unknown =>
    typeof rule === 'function' ? identityOf(rule) : rule instanceof Map ? [...rule] : rule
  return key + JSON.stringify(memberMarks, withContent)
}

function schemaOf(part: SchemaPart): Dictionary {
  return part.schema
}

function formatOf({ type, format }: Dictionary): string | undefined {
  if (type === 'Date') return 'date-time'
  return typeof format === 'string' ? format : undefined
}

function isUnexpanded(part: SchemaPart): boolean {
  return part.expandedUnions.length === 0
}

function nextUnionKeyword(part: SchemaPart): UnionShape['spelling'] | undefined {
  const { schema, expandedUnions } = part
  return UNION_KEYWORDS.find((key) => schema[key] !== undefined && !expandedUnions.includes(key))
}

function unionShape(base: BaseShape, spelling: UnionShape['spelling'], types: JsonTypes): Shape {
  return shapeOf(base, {
    kind: 'union',
    spelling,
    variants: [],
    condition: undefined,
    hasDiscriminator: base.sources.some((source) => 'discriminator' in source),
    listedFirst: types.find((type) => type === 'string' || type === 'object')
  })
}

function arrayShape(base: BaseShape): Shape {
  return shapeOf(base, {
    minLength: Math.max(0, ...base.constraints.map(({ minItems = 0 }) => Number(minItems))),
    maxLength: Math.min(...base.constraints.map(({ maxItems = Infinity }) => Number(maxItems))),
    kind: 'array',
    prefix: [],
    items: undefined,
    unlistedItems: undefined,
    hasPrefixItems: base.sources.some((source) => isList(source.prefixItems))
  })
}
