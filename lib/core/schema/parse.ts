import { Identities } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { KEY_OF, MODEL } from './keywords.js'
import { quote } from '../../util/suggest.js'
import { isDictionary, isList, toKeys, unique, type Dictionary } from '../../util/values.js'
import { modelAnnotationsOf } from './annotations.js'
import { branchTestAt, withoutCodec } from './codec.js'
import {
  constraintsOf,
  lengthLimitsOf,
  refuseUnsupportedMarks,
  scalarConstraintsOf,
  inlineReferences
} from './constraints.js'
import {
  declaredKeys,
  isNull,
  joinPath,
  placeOf,
  type ArrayShape,
  type Model,
  type ObjectShape,
  type ScalarShape,
  type ScalarType,
  type Shape,
  type Slot,
  type UnionShape
} from './model.js'
import { fillObject } from './objects.js'
import { Flattener, listOf, NOTHING_INHERITED, type Flattened, type Part } from './flatten.js'
import type { Located, References } from './references.js'
import { RuleParser, type Mark } from '../rules/rules.js'
import { isMarked, someSchema } from './scan.js'
import {
  admits,
  containerLiteralsOf,
  haveNoCommonType,
  literalsOf,
  typeOfValue,
  typesOf,
  type JsonType
} from './types.js'
import { codecOf } from './typebox.js'
import { LenientReferences } from './unknown-references.js'
import { Validator } from './validator.js'
import { plainSchema } from './subschemas.js'
import { zodCodecOf } from '../../libraries/zod/convert.js'

/**
 * Parses a JSON Schema into a model, without changing the schema. Marks are ignored if there is no
 * `hierarchy`.
 */
export function parseSchema(
  schema: unknown,
  references: References,
  hierarchy: Hierarchy | undefined
): Model {
  return new SchemaParser(references, hierarchy).parse(plainSchema(schema))
}

type Common = Pick<Shape, 'name' | 'constraints' | 'sources' | 'annotations' | 'codec'>

class SchemaParser {
  readonly #references: References
  readonly #flattener: Flattener
  readonly #hierarchy: Hierarchy | undefined
  readonly #shapes = new Map<string, Shape>()
  readonly #identities = new Identities()
  readonly #validator = new Validator()
  readonly #objects: ObjectShape[] = []
  /** How many unions enclose the schema that is being parsed. */
  #openUnions = 0

  constructor(references: References, hierarchy: Hierarchy | undefined) {
    this.#references = references
    this.#flattener = new Flattener(references, hierarchy && new RuleParser(hierarchy))
    this.#hierarchy = hierarchy
  }

  parse(schema: unknown): Model {
    const root = this.#slot([{ schema, scope: undefined }], '')
    const { marked, hasWriteOnly, hasPayload } = this.#flattener
    const hasCodecs = [...this.#shapes.values()].some((shape) => shape.codec)
    return { root, objects: this.#objects, marked, hasWriteOnly, hasCodecs, hasPayload }
  }

  #slot(schemas: readonly Located[], path: string): Slot {
    const flat = this.#flattener.flatten(schemas, NOTHING_INHERITED, path)
    const slot = this.#slotOf(flat, path)
    // Merging a union's variant with the keywords beside the union may rightly leave no type.
    const isMergedVariant = schemas.length > 1 && this.#openUnions > 0
    if (
      slot.shape.kind === 'never' &&
      !isMergedVariant &&
      haveNoCommonType(slot.shape.sources, path)
    ) {
      const problem = 'its schemas have different types, so no value fits them all'
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(placeOf(path), problem)
    }
    if (flat.hasDefaults && slot.shape.kind !== 'object' && slot.shape.kind !== 'union') {
      const problem = "a model's mark needs an object. For anything else, use views.field"
      throw new errorCodes.FST_VIEWS_INVALID_RULE(placeOf(path), problem)
    }
    return slot
  }

  #slotOf(flat: Flattened, path: string, only?: readonly JsonType[]): Slot {
    const { parts, backups, annotations, isPayload, entryView } = flat
    const shape = this.#shape(parts, path, only)
    // The mark of an `allOf` member applies to its fields, or to the value if it has no fields.
    const memberMarks: Mark[] =
      shape.kind === 'object' || shape.kind === 'union'
        ? []
        : parts.flatMap((part) => part.memberMarks)
    return {
      shape,
      marks: [...flat.marks, ...memberMarks],
      backups,
      annotations,
      isPayload,
      entryView,
      path
    }
  }

  /**
   * Merges parts into a shape. The same parts give the same shape again, which ends the recursion
   * of a recursive schema. `only` picks one variant from a list of types.
   */
  #shape(given: readonly Part[], path: string, only: readonly JsonType[] | undefined): Shape {
    // A model that extends a recursive one meets the same part once more at each level.
    const distinct = new Map(given.map((part) => [this.#keyOf(part), part]))
    const parts = [...distinct.values()]
    const key = [only, ...distinct.keys()].join()
    const known = this.#shapes.get(key)
    if (known) return known
    const cache = <Built extends Shape>(shape: Built): Built => {
      this.#shapes.set(key, shape)
      return shape
    }

    if (this.#hierarchy !== undefined && !(this.#references instanceof LenientReferences)) {
      for (const part of parts) refuseUnsupportedMarks(part, this.#references, path)
    }
    const sources = parts.map((part) => part.schema)
    const unexpanded = sources.filter(
      (_, index) => parts[index]?.expandedUnions.length === 0 && !only
    )
    const common: Common = {
      name: parts[0]?.name,
      sources,
      annotations: modelAnnotationsOf(sources[0] ?? {}),
      codec: zodCodecOf(unexpanded) ?? codecOf(unexpanded),
      constraints: parts
        .map((part) => constraintsOf(part, this.#references, path))
        .filter((constraints) => Object.keys(constraints).length > 0)
    }
    const types = only ?? typesOf(sources, path)
    const union = (spelling: UnionShape['spelling']): UnionShape =>
      cache({
        ...common,
        kind: 'union',
        spelling,
        variants: [],
        condition: undefined,
        hasDiscriminator: sources.some((source) => 'discriminator' in source),
        listedFirst:
          spelling === 'type'
            ? types?.find((type) => type === 'string' || type === 'object')
            : undefined
      })

    if (types?.length === 0) return cache({ ...common, kind: 'never' })
    for (const part of parts) {
      const keyword = nextUnionKeyword(part)
      if (keyword) return this.#fillUnion(union(keyword), parts, part, path)
    }
    const literals = containerLiteralsOf(sources, types)
    if (!types || literals) {
      const isConstant = literals !== undefined && sources.some((source) => 'const' in source)
      return cache({ ...common, kind: 'any', literals, isConstant })
    }

    const containers = types.filter((type) => type === 'object' || type === 'array')
    const scalars = types.filter(
      (type): type is ScalarType => type !== 'object' && type !== 'array'
    )
    if (containers.length === 0) {
      const keysOf = this.#modelOfKeys(sources, path)
      return cache({ ...scalarShape(common, scalars, this.#validator), keysOf })
    }
    if (types.length > 1) {
      const shape = union('type')
      const flat = { ...this.#flattener.flatten([], NOTHING_INHERITED, path), parts: [...parts] }
      const groups = [...containers.map((type) => [type]), ...(scalars.length > 0 ? [scalars] : [])]
      shape.variants = groups.map((group) => this.#slotOf(flat, path, group))
      return shape
    }
    if (containers[0] === 'array') {
      return this.#fillArray(
        cache({
          ...common,
          ...lengthLimitsOf(common.constraints),
          kind: 'array',
          prefix: [],
          items: undefined,
          unlistedItems: undefined,
          hasPrefixItems: sources.some((source) => isList(source.prefixItems))
        }),
        parts,
        path
      )
    }
    const shape = cache(objectShape(common, parts, path))
    this.#objects.push(shape)
    fillObject(shape, parts, {
      slot: (schemas, key) => this.#slot(schemas, joinPath(path, key)),
      hasReadOnly: (located) =>
        someSchema(located, this.#references, ({ readOnly }) => readOnly === true),
      hasMarks: (located) =>
        this.#hierarchy !== undefined && someSchema(located, this.#references, isMarked)
    })
    return shape
  }

  #modelOfKeys(sources: readonly Dictionary[], path: string): Model | undefined {
    const mark = sources.find((source) => KEY_OF in source)?.[KEY_OF]
    if (mark === undefined || !this.#hierarchy) return undefined
    const schema =
      isDictionary(mark) && typeof mark.model === 'function' ? (mark.model as () => unknown)() : {}
    const model = parseSchema(schema, this.#references.forRoot(schema), this.#hierarchy)
    if (declaredKeys(model.root.shape).length > 0) return model
    const problem =
      'views.keyOf needs an object with fields, and does not survive a copy through JSON'
    throw new errorCodes.FST_VIEWS_INVALID_RULE(placeOf(path), problem)
  }

  /** A cache key for a part. It includes enclosing schemas, except a `$ref` that adds no rule. */
  #keyOf({ schema, expandedUnions, memberMarks, defaults, origins, intactMarks }: Part): string {
    const inherits = memberMarks.length + defaults.length + intactMarks.length > 0
    const around = origins
      .map((origin) => origin.schema)
      .filter(
        (outer) => outer !== schema && (!('$ref' in outer) || (inherits && passesRulesDown(outer)))
      )
    const key = `${[schema, ...around].map((item) => this.#identities.of(item)).join()} ${expandedUnions.join()};`
    if (memberMarks.length === 0) return key
    const rules = memberMarks.map((mark) => Object.values(mark).map((rule) => this.#ruleKey(rule)))
    return key + JSON.stringify([memberMarks, rules])
  }

  #ruleKey(rule: unknown): unknown {
    if (typeof rule === 'function') return this.#identities.of(rule)
    return rule instanceof Map ? [...rule] : null
  }

  /**
   * Merges each variant with the keywords beside the union, so that `{ properties: P, anyOf: [A, B]
   * }` becomes a union of P with A and P with B. `unionPart` is the part that has the union
   * keyword.
   */
  #fillUnion(shape: UnionShape, parts: readonly Part[], unionPart: Part, path: string): UnionShape {
    const { schema, scope } = unionPart
    const keyword = shape.spelling
    let alternatives: readonly unknown[]
    if (keyword === 'if') {
      const condition = inlineReferences({ if: schema.if }, scope, this.#references, path).if
      shape.condition = { schema: condition, holds: this.#validator.testFor([condition]) }
      alternatives = [schema.then ?? true, schema.else ?? true]
    } else {
      alternatives = listOf(schema, keyword, path)
    }
    // A codec around the union has encoded the value before a variant gets it.
    const siblings = parts.map((part) => ({
      ...part,
      schema: shape.codec ? withoutCodec(part.schema) : part.schema,
      name: undefined,
      expandedUnions: part === unionPart ? [...part.expandedUnions, keyword] : part.expandedUnions
    }))
    this.#openUnions++
    const variants = alternatives.flatMap((alternative, position) => {
      const flat = this.#flattener.flatten([{ schema: alternative, scope }], unionPart, path)
      // A variant may extend the schema that lists it. That union must not be expanded again.
      const added = flat.parts.map((part) => ({
        ...part,
        expandedUnions:
          siblings.find((known) => known.schema === part.schema)?.expandedUnions ??
          part.expandedUnions
      }))
      const addsNothing = added.length > 0 && added.every((part) => part.expandedUnions.length > 0)
      if (addsNothing && keyword !== 'if') return []
      const name = added.find((part) => part.expandedUnions.length === 0)?.name
      const merged = [...siblings, ...added].map((part, index) =>
        index === 0 ? { ...part, name } : part
      )
      const slot = this.#slotOf({ ...flat, parts: merged }, path)
      return [{ ...slot, makeTest: branchTestAt(schema, position) }]
    })
    this.#openUnions--
    shape.variants =
      keyword === 'if' ? variants : variants.filter((slot) => slot.shape.kind !== 'never')
    if (keyword === 'if') return shape
    if (variants.length > 0 && variants.every((slot) => slot.entryView !== undefined)) {
      shape.spelling = 'byView'
    } else if (schema.nullable === true && !variants.some((slot) => isNull(slot.shape))) {
      shape.variants.push(this.#slot([{ schema: { type: 'null' }, scope }], path))
    }
    return shape
  }

  #fillArray(shape: ArrayShape, parts: readonly Part[], path: string): ArrayShape {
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
    return shape
  }
}

function passesRulesDown(schema: object): boolean {
  return MODEL in schema || 'properties' in schema
}

function nextUnionKeyword({ schema, expandedUnions }: Part): 'anyOf' | 'oneOf' | 'if' | undefined {
  return (['anyOf', 'oneOf', 'if'] as const).find(
    (keyword) => schema[keyword] !== undefined && !expandedUnions.includes(keyword)
  )
}

function scalarShape(
  common: Common,
  types: readonly ScalarType[],
  validator: Validator
): ScalarShape {
  const { constraints, sources } = common
  const literals = literalsOf(sources)?.filter((value) => admits(types, typeOfValue(value)))
  const format = sources
    .map((schema) => (schema.type === 'Date' ? 'date-time' : schema.format))
    .find((given) => typeof given === 'string')
  const isConstant = literals?.length === 1 && sources.some((schema) => schema.const !== undefined)
  return {
    ...common,
    kind: 'scalar',
    types,
    literals,
    isConstant,
    format,
    hasStatedType: sources.some((schema) => schema.type !== undefined),
    meetsConstraints: validator.testFor(scalarConstraintsOf(constraints))
  }
}

function objectShape(common: Common, parts: readonly Part[], path: string): ObjectShape {
  for (const { schema } of parts) {
    for (const keyword of ['properties', 'patternProperties']) {
      if (schema[keyword] === undefined || isDictionary(schema[keyword])) continue
      throw new errorCodes.FST_VIEWS_INVALID_SCHEMA(
        placeOf(path),
        `${quote(keyword)} must be an object`
      )
    }
  }
  return {
    ...common,
    kind: 'object',
    fields: [],
    catchAlls: [],
    bodyOnly: { fields: [], catchAlls: [] },
    required: unique(parts.flatMap(({ schema }) => toKeys(listOf(schema, 'required', path)))),
    closed: parts.some(({ schema }) => schema.additionalProperties === false),
    defaults: parts.flatMap((part) => part.defaults.flat()),
    path
  }
}
