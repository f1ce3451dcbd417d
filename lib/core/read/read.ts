import { Identities } from '../cache.js'
import { errorCodes } from '../errors.js'
import type { Hierarchy } from '../hierarchy.js'
import { MODEL } from '../keywords.js'
import { quote } from '../suggest.js'
import { isDictionary, isList, unique } from '../values.js'
import { constraintsOf, refuseBuriedMarks, selfContained } from './constraints.js'
import {
  isNull,
  joinPath,
  placeOf,
  type ArrayShape,
  type Mark,
  type Model,
  type ObjectShape,
  type ScalarType,
  type Shape,
  type Slot,
  type UnionShape
} from './model.js'
import { fillObject } from './objects.js'
import { Flattener, listOf, NO_SURROUNDINGS, type Flattened, type Part } from './parts.js'
import type { Located, References } from './references.js'
import { RuleReader } from './rules.js'
import { isMarked, someSchema } from './scan.js'
import { admits, literalsOf, typeOfValue, typesOf, type JsonType } from './types.js'

/**
 * Reads a JSON Schema into a model, and leaves the schema as it was. Without a `hierarchy`,
 * marks are passed over.
 */
export function readModel(
  schema: unknown,
  references: References,
  hierarchy: Hierarchy | undefined
): Model {
  return new ModelReader(references, hierarchy).read(schema)
}

type Common = Pick<Shape, 'name' | 'constraints' | 'sources'>

class ModelReader {
  readonly #references: References
  readonly #flattener: Flattener
  readonly #readsMarks: boolean
  readonly #shapes = new Map<string, Shape>()
  readonly #identities = new Identities()
  readonly #objects: ObjectShape[] = []

  constructor(references: References, hierarchy: Hierarchy | undefined) {
    this.#references = references
    this.#flattener = new Flattener(references, hierarchy && new RuleReader(hierarchy))
    this.#readsMarks = hierarchy !== undefined
  }

  read(schema: unknown): Model {
    const root = this.#slot([{ schema, scope: undefined }], '')
    const { marked, hasWriteOnly, hasPayload } = this.#flattener
    return { root, objects: this.#objects, marked, hasWriteOnly, hasPayload }
  }

  #slot(schemas: readonly Located[], path: string): Slot {
    const flat = this.#flattener.flatten(schemas, NO_SURROUNDINGS, path)
    const slot = this.#slotOf(flat, path)
    if (flat.hasDefaults && slot.shape.kind !== 'object' && slot.shape.kind !== 'union') {
      const problem = "a model's mark needs an object. For anything else, use views.field"
      throw new errorCodes.FST_VIEWS_INVALID_RULE(placeOf(path), problem)
    }
    return slot
  }

  #slotOf(flat: Flattened, path: string, only?: readonly JsonType[]): Slot {
    const { parts, records, notes, isPayload, entry } = flat
    const shape = this.#shape(parts, path, only)
    // A member's mark governs its fields. Where there are none, it governs the value.
    const memberMarks: Mark[] =
      shape.kind === 'object' || shape.kind === 'union'
        ? []
        : parts.flatMap((part) => part.memberMarks)
    return { shape, marks: [...flat.marks, ...memberMarks], records, notes, isPayload, entry, path }
  }

  /** One shape for one set of parts, which is what ends a recursive schema. */
  #shape(given: readonly Part[], path: string, only: readonly JsonType[] | undefined): Shape {
    // A model that extends a recursive one meets the same part once more at each level.
    const distinct = new Map(given.map((part) => [this.#keyOf(part), part]))
    const parts = [...distinct.values()]
    const key = [only, ...distinct.keys()].join()
    const known = this.#shapes.get(key)
    if (known) return known
    const keep = <Made extends Shape>(shape: Made): Made => {
      this.#shapes.set(key, shape)
      return shape
    }

    if (this.#readsMarks) for (const part of parts) refuseBuriedMarks(part, this.#references, path)
    const sources = parts.map((part) => part.schema)
    const common: Common = {
      name: parts[0]?.name,
      sources,
      constraints: parts
        .map((part) => constraintsOf(part, this.#references, path))
        .filter((constraints) => Object.keys(constraints).length > 0)
    }
    const union = (spelling: UnionShape['spelling']): UnionShape =>
      keep({ ...common, kind: 'union', spelling, variants: [], condition: undefined })

    const types = only ?? typesOf(sources, path)
    if (types?.length === 0) return keep({ ...common, kind: 'never' })
    for (const part of parts) {
      const keyword = unspentUnion(part)
      if (keyword) return this.#fillUnion(union(keyword), parts, part, path)
    }
    if (!types) return keep({ ...common, kind: 'any' })

    const containers = types.filter((type) => type === 'object' || type === 'array')
    const scalars = types.filter(
      (type): type is ScalarType => type !== 'object' && type !== 'array'
    )
    if (containers.length === 0) return keep(scalarShape(common, scalars))
    if (types.length > 1) {
      const shape = union('type')
      const flat = { ...this.#flattener.flatten([], NO_SURROUNDINGS, path), parts: [...parts] }
      const groups = [...containers.map((type) => [type]), ...(scalars.length > 0 ? [scalars] : [])]
      shape.variants = groups.map((group) => this.#slotOf(flat, path, group))
      return shape
    }
    if (containers[0] === 'array') {
      return this.#fillArray(
        keep({ ...common, kind: 'array', prefix: [], items: undefined }),
        parts,
        path
      )
    }
    const shape = keep(objectShape(common, parts, path))
    this.#objects.push(shape)
    fillObject(shape, parts, {
      slot: (schemas, key) => this.#slot(schemas, joinPath(path, key)),
      hasMarks: (located) => this.#readsMarks && someSchema(located, this.#references, isMarked)
    })
    return shape
  }

  /** The schemas around a part count only where they pass something down to it. */
  #keyOf({ schema, spent, memberMarks, defaults, origins, kept }: Part): string {
    const inherits = memberMarks.length + defaults.length + kept.length > 0
    const around = origins
      .map((origin) => origin.schema)
      .filter(
        (outer) => outer !== schema && (!('$ref' in outer) || (inherits && isPassingDown(outer)))
      )
    const key = `${[schema, ...around].map((item) => this.#identities.of(item)).join()} ${spent.join()};`
    if (memberMarks.length === 0) return key
    const rules = memberMarks.map((mark) => Object.values(mark).map((rule) => this.#ruleKey(rule)))
    return key + JSON.stringify([memberMarks, rules])
  }

  #ruleKey(rule: unknown): unknown {
    if (typeof rule === 'function') return this.#identities.of(rule)
    return rule instanceof Map ? [...rule] : null
  }

  /** Each variant is merged with all that stands beside the union. */
  #fillUnion(shape: UnionShape, parts: readonly Part[], holder: Part, path: string): UnionShape {
    const { schema, scope } = holder
    const keyword = shape.spelling
    let alternatives: readonly unknown[]
    if (keyword === 'if') {
      shape.condition = selfContained({ if: schema.if }, scope, this.#references, path).if
      alternatives = [schema.then ?? true, schema.else ?? true]
    } else {
      alternatives = listOf(schema, keyword, path)
    }
    const beside = parts.map((part) => ({
      ...part,
      name: undefined,
      spent: part === holder ? [...part.spent, keyword] : part.spent
    }))
    const variants = alternatives.flatMap((alternative) => {
      const flat = this.#flattener.flatten([{ schema: alternative, scope }], holder, path)
      // A variant may extend the schema that lists it, whose union must not be taken again.
      const added = flat.parts.map((part) => ({
        ...part,
        spent: beside.find((known) => known.schema === part.schema)?.spent ?? part.spent
      }))
      const isOnlyItself = added.length > 0 && added.every((part) => part.spent.length > 0)
      if (isOnlyItself && keyword !== 'if') return []
      const name = added.find((part) => part.spent.length === 0)?.name
      const merged = [...beside, ...added].map((part, index) =>
        index === 0 ? { ...part, name } : part
      )
      return [this.#slotOf({ ...flat, parts: merged }, path)]
    })
    shape.variants =
      keyword === 'if' ? variants : variants.filter((slot) => slot.shape.kind !== 'never')
    if (keyword === 'if') return shape
    if (variants.length > 0 && variants.every((slot) => slot.entry !== undefined)) {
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
      return { scope, prefix: prefix ?? [], rest: prefix ? (rest ?? false) : rest }
    })
    const at = (index: number): Located[] =>
      layouts
        .map(({ scope, prefix, rest }) => ({ schema: prefix[index] ?? rest, scope }))
        .filter(({ schema }) => schema !== undefined)
    const length = Math.max(...layouts.map(({ prefix }) => prefix.length))
    shape.prefix = Array.from({ length }, (_, index) => this.#slot(at(index), `${path}[${index}]`))
    if (layouts.every(({ rest }) => rest !== false)) {
      shape.items = this.#slot(at(length), `${path}[]`)
    }
    return shape
  }
}

function isPassingDown(schema: object): boolean {
  return MODEL in schema || 'properties' in schema
}

function unspentUnion({ schema, spent }: Part): 'anyOf' | 'oneOf' | 'if' | undefined {
  return (['anyOf', 'oneOf', 'if'] as const).find(
    (keyword) => schema[keyword] !== undefined && !spent.includes(keyword)
  )
}

function scalarShape(common: Common, types: readonly ScalarType[]): Shape {
  const { name, constraints, sources } = common
  const literals = literalsOf(sources)?.filter((value) => admits(types, typeOfValue(value)))
  const format = sources
    .map((schema) => (schema.type === 'Date' ? 'date-time' : schema.format))
    .find((given) => typeof given === 'string')
  const isConstant = literals?.length === 1 && sources.some((schema) => schema.const !== undefined)
  return { name, constraints, sources, kind: 'scalar', types, literals, isConstant, format }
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
    required: unique(parts.flatMap(({ schema }) => listOf(schema, 'required', path).map(String))),
    closed: parts.some(({ schema }) => schema.additionalProperties === false),
    defaults: parts.flatMap((part) => part.defaults.flat()),

    path
  }
}
