import { Ajv } from 'ajv'
import ajvFormats, { type FormatsPlugin } from 'ajv-formats'
import { getOrCreate, once } from '../../util/cache.js'
import { fingerprint, isDictionary, toList, type Dictionary } from '../../util/values.js'
import { mapSubschemas } from './subschemas.js'

export type Test = (value: unknown) => boolean

/** Our own keyword, which an object passes only if it has a `toJSON` method. */
const NEEDS_TO_JSON = 'needsToJSON'

/**
 * Validates values against parts of one model, with the options that fast-json-stringify gives
 * Ajv, so that a union picks the branch that Fastify would pick.
 *
 * Each model has its own validator. It compiles only schemas from that model, each at most once,
 * and is freed with the model.
 */
export class ConstraintTests {
  readonly #ajv = once(createAjv)
  readonly #compiled = new Map<string, Test>()

  /** A test that passes if a value is valid for all `schemas`. Its first call compiles them. */
  testFor(schemas: readonly unknown[]): Test {
    const tests = once(() => schemas.map((schema) => this.#compile(schema)))
    return (value) => tests().every((test) => test(value))
  }

  #compile(schema: unknown): Test {
    return getOrCreate(this.#compiled, fingerprint(schema), () =>
      this.#ajv().compile(isDictionary(schema) ? acceptingToJSON(schema) : (schema as boolean))
    )
  }
}

function createAjv(): Ajv {
  const ajv = new Ajv({
    strictSchema: false,
    validateSchema: false,
    allowUnionTypes: true,
    logger: false
  })
  // The default export is this function in both of our builds, but is typed so in only one.
  const addFormats = ajvFormats as unknown as FormatsPlugin
  addFormats(ajv)
  ajv.addKeyword({
    keyword: NEEDS_TO_JSON,
    type: 'object',
    schema: false,
    errors: false,
    validate: (value: Dictionary) => typeof value.toJSON === 'function'
  })
  return ajv
}

/** A copy of a schema in which an object with `toJSON`, such as a Date, passes for a string. */
function acceptingToJSON(schema: Dictionary): Dictionary {
  const copy = mapSubschemas(schema, acceptingToJSON)
  const types = toList(schema.type)
  if (!types.includes('string') || types.includes('object')) return copy
  return { ...copy, type: [...types, 'object'], [NEEDS_TO_JSON]: true }
}
